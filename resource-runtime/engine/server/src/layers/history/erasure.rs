//! Erasing the history of one row.

use std::collections::{BTreeMap, HashMap};

use resource_core::error::Error;
use resource_core::model::{AccessRule, Comparison, Description, Filter, Hop, Slots};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Failed, Lock, RowChange, Select};
use resource_sql::write::log;
use serde_json::value::RawValue;

use super::History;
use super::children::without_child;
use super::entry::{CHILDREN, Entry, EntryKind, ID, NewEntry, OLD, POSITION, ROW};
use super::key_history::{KeyHistory, each_entry, id_is, key_history, newest_entries};
use super::log::entries_in_scope;
use super::positions::{NEWEST, move_position, number_batch};
use super::record::{append_entries, occasion_of};
use super::visibility::RowState;
use crate::pipeline::{RegisteredResource, Writer, not_found};

pub(crate) fn erase_history(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    key: &[Value],
) -> Result<(), Error> {
    let (history, description) = (registered.history()?, registered.description);
    let rule = history.declared.erase.unwrap_or(AccessRule::Roles(&[]));
    // Or the values that this transaction has changed would be recorded after all.
    writer.write_journal()?;
    let reach = key_history(&mut writer.reader, registered, key, (Some(rule), Lock::Update))?;
    registered.recording_parents().try_for_each(|parent| erase_from_parents(writer, registered, &reach, parent))?;
    #[cfg(feature = "idempotency")]
    crate::layers::idempotency::erase_answers(writer, registered, &reach.key)?;
    let Some(now) = &reach.now else { return erase_history_of_gone_row(writer, registered, &reach) };
    let Some(last) = newest_entries(&mut writer.reader, registered, reach.entries.clone(), (0, 1))?.pop() else {
        return Ok(());
    };
    writer.in_table(&history.entries, |table, session| log::delete_where(table, session, &reach.entries))?;
    let kind = if description.is_deleted(now) { EntryKind::EraseDeleted } else { EntryKind::Erase };
    let entry = history.encode(description, NewEntry::erasure(kind, last.scope, reach.key), &occasion_of(writer))?;
    append_entries(writer, registered, &[entry])
}

/// Takes a child's values out of the entries of each parent that it has had.
fn erase_from_parents(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    reach: &KeyHistory,
    (owner, hop): (&'static Description, Hop),
) -> Result<(), Error> {
    let parent = writer.policy.registered(owner)?;
    let (history, mut names) = (parent.history()?, HashMap::new());
    let mut entries = entries_in_scope(writer.policy, parent).ok().flatten().unwrap_or_else(|| history.all());
    // Otherwise its own entries do not say which those were.
    if hop.from == owner.key && hop.on.iter().all(|&field| hop.to.fields[field].is_readable()) {
        let now = reach.now.iter().map(|now| RowState::present(now).slots);
        let mut note = |state: Slots| {
            let key: Option<Vec<_>> = hop.on.iter().map(|&field| state[field].clone()).collect();
            names.extend(key.map(|key| (RowKey::of(&key), history.row_name(&key))));
        };
        now.for_each(&mut note);
        each_entry(&mut writer.reader, registered, reach.entries.clone(), |entry| {
            entry.old.into_iter().chain(entry.new).for_each(&mut note);
            true
        })?;
        entries = Filter::In(ROW, names.into_values().collect());
    }
    let mut ids = Vec::new();
    let without = |entry: &Entry| without_child(entry.children.as_deref()?, owner, (hop.to, &reach.key));
    each_entry(&mut writer.reader, parent, entries, |entry| {
        ids.extend(without(&entry).map(|_| entry.id));
        true
    })?;
    for id in ids {
        let select = Select { lock: Lock::Update, ..Select::new(Filter::equals(ID, Value::Int(id))) };
        let Some(old) = writer.reader.unscoped(&history.entries)?.select(&select)?.pop() else { continue };
        let Some(children) = without(&History::decode(owner, &old)?) else { continue };
        let (stored, mut new) = (old[OLD].to_string(), old.clone());
        let mut members: BTreeMap<String, &RawValue> = serde_json::from_str(&stored).map_err(Error::internal)?;
        members.insert(CHILDREN.to_owned(), serde_json::from_str(&children).map_err(Error::internal)?);
        new[OLD] = Value::Text(serde_json::to_string(&members).map_err(Error::internal)?);
        let change = [RowChange { old: &old, new: &new }];
        writer.library_table(&history.entries)?.update(&change, &[]).map_err(|Failed(_, error)| error)?;
    }
    Ok(())
}

/// No row can be locked, so a new one may take the key at any time. The erasure must come before that row's entries: so it
/// takes the id of the last entry that it removes, and gets its position while no other entry can.
fn erase_history_of_gone_row(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    reach: &KeyHistory,
) -> Result<(), Error> {
    let (history, description) = (registered.history()?, registered.description);
    while number_batch(writer, history)? {}
    move_position(writer, history, NEWEST, |writer, newest| {
        let newest_entry = newest_entries(&mut writer.reader, registered, reach.entries.clone(), (0, 1))?.pop();
        let is_taken =
            writer.reader.unscoped(registered)?.count(&Filter::among(description.key, [reach.key.clone()]))? > 0;
        let last = if is_taken { reach.ends.first() } else { newest_entry.as_ref() };
        let last = last.ok_or_else(|| not_found(description))?;
        let earlier = reach.entries.clone().and(id_is(Comparison::Less, last.id));
        writer.in_table(&history.entries, |table, session| log::delete_where(table, session, &earlier))?;

        let select = Select { lock: Lock::Update, ..Select::new(Filter::equals(ID, Value::Int(last.id))) };
        let Some(old) = writer.reader.unscoped(&history.entries)?.select(&select)?.pop() else { return Ok(newest) };
        let (kind, scope, key) = (EntryKind::EraseDeleted, last.scope.clone(), reach.key.clone());
        let mut new = history.encode(description, NewEntry::erasure(kind, scope, key), &occasion_of(writer))?;
        new[ID] = old[ID].clone();
        new[POSITION] = if is_taken { old[POSITION].clone() } else { Value::Int(newest + 1) };
        let change = [RowChange { old: &old, new: &new }];
        writer.library_table(&history.entries)?.update(&change, &[]).map_err(|Failed(_, error)| error)?;
        Ok(newest + i64::from(!is_taken))
    })
}
