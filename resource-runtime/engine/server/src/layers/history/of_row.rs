//! The history of one row: reading it, and erasing it.

use chrono::{DateTime, Utc};
use resource_core::error::Error;
use resource_core::model::{AccessRule, Comparison, Filter, Order, Record, Slots};
use resource_core::page::Page;
use resource_core::value::Value;
use resource_sql::store::{Failed, Lock, RowChange, Select};
use resource_sql::write::log;

use super::entry::{Entry, EntryKind, ID, NEW, NewEntry, POSITION, SCOPE};
use super::feed::has_policies;
use super::log::entries_in_scope;
use super::positions::{NEWEST, move_position, number_batch};
use super::record::{append_entries, occasion_of};
use super::states::{PastState, past_views};
use super::visibility::{history_scope, row_state, rule_holds};
use crate::pipeline::{
    Deleted, Listing, Operation, Position, Projection, Reader, RegisteredResource, Writer, cursor, not_found,
};

/// How many earlier rows with the same key are looked at.
const MOST_PREDECESSORS: u64 = 100;

/// An entry, as one caller may see it.
pub(crate) struct HistoryItem {
    pub id: i64,
    pub operation: Operation,
    pub at: DateTime<Utc>,
    pub by: Option<String>,
    pub action: Option<String>,
    /// Fields, each with its old and its new value.
    pub changes: Vec<(usize, Value, Value)>,
}

/// The entries of a key that a caller may see, and the row that has the key now.
struct KeyHistory {
    entries: Filter,
    key: Vec<Value>,
    now: Option<Record>,
    /// The entries that deleted a row of that key for good, newest first.
    ends: Vec<Entry>,
}

impl KeyHistory {
    fn state<'a>(&'a self, entry: &Entry, recorded: &'a Slots) -> PastState<'a> {
        let end =
            self.ends.iter().rfind(|end| end.id >= entry.id && !end.kind.is_erasure()).and_then(|end| end.old.as_ref());
        PastState { recorded, now: self.now.as_ref().filter(|_| end.is_none()), end }
    }
}

fn id_is(comparison: Comparison, id: i64) -> Filter {
    Filter::Compare(ID, comparison, Value::Int(id))
}

/// Newest first.
fn newest_entries(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    filter: Filter,
    (offset, limit): (u64, u64),
) -> Result<Vec<Entry>, Error> {
    let (history, memory) = (registered.history()?, Some(reader.policy.registry.limits.loading()));
    let select =
        Select { order: vec![Order::new(ID, true)], offset, limit: Some(limit), memory, ..Select::new(filter) };
    reader
        .unscoped(&history.entries)?
        .select(&select)?
        .iter()
        .map(|row| history.decode(registered.description, row))
        .collect()
}

/// A 404 unless the caller may see the row, or could when it was deleted.
fn key_history(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    key: &[Value],
    (rule, lock): (Option<AccessRule>, Lock),
) -> Result<KeyHistory, Error> {
    let (history, description) = (registered.history()?, registered.description);
    let rule = history_scope(reader.policy, registered, rule, "do that with the history of")?;
    let by_key = registered.collated(Filter::among(description.key, [key.to_vec()]));
    let now = reader.unscoped(registered)?.select(&Select { lock, ..Select::new(by_key.clone()) })?.pop();
    // Another tenant or owner may have taken the key since.
    let in_scope = entries_in_scope(reader.policy, registered)?;
    let is_own = |now: &Record| {
        in_scope.as_ref().is_none_or(|in_scope| *in_scope == Filter::equals(SCOPE, history.scope_of(description, now)))
    };
    let now = now.filter(is_own);
    if let Some(now) = &now {
        let deleted = if description.is_deleted(now) { Deleted::Include } else { Deleted::Hide };
        let visible = crate::pipeline::policy::unless_refused(reader.policy.visible(registered, deleted))?;
        if reader.unscoped(registered)?.count(&by_key.and(rule.clone()).and(visible.unwrap_or(Filter::NOTHING)))? == 0 {
            return Err(not_found(description));
        }
    }
    let key = now.as_ref().map_or_else(|| key.to_vec(), |now| description.key_of(now));
    let mut entries = history.of_row(&key).and(in_scope.unwrap_or(Filter::EVERYTHING));

    // A key can pass to another row, and each of those is judged as it was at its end.
    let ends = newest_entries(reader, registered, entries.clone().and(Filter::Null(NEW)), (0, MOST_PREDECESSORS + 1))?;
    let ends: Vec<_> = ends.into_iter().filter(|end| end.kind != EntryKind::Erase).collect();
    let states: Vec<_> =
        ends.iter().flat_map(|end| &end.old).map(|old| row_state(reader.policy, description, old, None)).collect();
    let may_look_back = |at: usize| (at as u64) < MOST_PREDECESSORS && !has_policies(reader.policy, registered);
    let may_look_back: Vec<_> = (0..ends.len()).map(may_look_back).collect();
    let seen = rule_holds(reader, registered, &rule, &states)?
        .into_iter()
        .zip(may_look_back)
        .take_while(|&verdict| verdict == (Some(true), true))
        .count();
    if let Some(end) = ends.get(seen).filter(|_| !reader.policy.caller.is_system()) {
        entries = entries.and(id_is(Comparison::Greater, end.id));
    }
    if now.is_none() && seen == 0 && !reader.policy.caller.is_system() {
        return Err(not_found(description));
    }
    Ok(KeyHistory { entries, key, now, ends })
}

pub(crate) fn row_history(
    reader: &mut Reader<'_>,
    projection: &Projection,
    key: &[Value],
    listing: &Listing,
) -> Result<Page<HistoryItem>, Error> {
    let registered = &*projection.registered;
    let (history, (size, offset)) = (registered.history()?, listing.window(registered.description)?);
    let reach = key_history(reader, registered, key, (history.declared.access, Lock::None))?;
    let (older, number) = match &listing.position {
        Position::Cursor(id) => (
            id_is(Comparison::Less, id.parse().map_err(|_| cursor::invalid("`cursor` is not the `next` of a page"))?),
            None,
        ),
        Position::Page(number) => (Filter::EVERYTHING, Some(*number)),
        Position::Offset(_) => (Filter::EVERYTHING, None),
    };
    let is_counted = listing.count.unwrap_or(older == Filter::EVERYTHING);
    let mut entries =
        newest_entries(reader, registered, reach.entries.clone().and(older), (offset, u64::from(size) + 1))?;
    let next = entries.get(size as usize).and(entries.get(size as usize - 1)).map(|last| last.id.to_string());
    entries.truncate(size as usize);
    let total = is_counted.then(|| reader.unscoped(&history.entries)?.count(&reach.entries)).transpose()?;

    let sides = entries
        .iter()
        .filter(|entry| !entry.kind.is_erasure())
        .flat_map(|entry| entry.old.iter().chain(&entry.new).map(|state| reach.state(entry, state)));
    let states: Vec<_> = sides.collect();
    let mut views = past_views(reader, projection, &states, false)?.into_iter();
    let items = entries.iter().map(|entry| {
        let is_erasure = entry.kind.is_erasure();
        let [old, new] =
            [&entry.old, &entry.new].map(|side| side.as_ref().filter(|_| !is_erasure).and_then(|_| views.next()));
        let value =
            |view: &Option<Slots>, field: usize| view.as_ref().map_or(Some(Value::Null), |view| view[field].clone());
        let changes = (0..registered.description.fields.len())
            .filter_map(|field| Some((field, value(&old, field)?, value(&new, field)?)));
        HistoryItem {
            id: entry.id,
            operation: entry.kind.operation(),
            at: entry.at,
            by: entry.by.clone(),
            action: if is_erasure { Some("erase".to_owned()) } else { entry.action.clone() },
            changes: changes.filter(|(_, old, new)| !old.is_same(new)).collect(),
        }
    });
    Ok(Page::uncounted(items.collect(), size, number, next).with_total(total))
}

/// The row as an entry left it, or as it was when an entry deleted it for good.
pub(crate) fn row_as_of(
    reader: &mut Reader<'_>,
    projection: &Projection,
    key: &[Value],
    id: i64,
) -> Result<Slots, Error> {
    let registered = &*projection.registered;
    let reach = key_history(reader, registered, key, (registered.history()?.declared.access, Lock::None))?;
    let entry =
        newest_entries(reader, registered, reach.entries.clone().and(Filter::equals(ID, Value::Int(id))), (0, 1))?
            .pop();
    let entry = entry.as_ref().filter(|entry| !entry.kind.is_erasure());
    let state = entry.and_then(|entry| Some(reach.state(entry, entry.new.as_ref().or(entry.old.as_ref())?)));
    let state = state.ok_or_else(|| Error::not_found("the history of this row has no such state"))?;
    Ok(past_views(reader, projection, &[state], false)?.remove(0))
}

pub(crate) fn erase_history(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    key: &[Value],
) -> Result<(), Error> {
    let (history, description) = (registered.history()?, registered.description);
    let rule = history.declared.erase.unwrap_or(AccessRule::Roles(&[]));
    let reach = key_history(&mut writer.reader, registered, key, (Some(rule), Lock::Update))?;
    #[cfg(feature = "idempotency")]
    crate::layers::idempotency::erase_answers(writer, registered, &reach.key)?;
    let Some(now) = &reach.now else { return erase_history_of_gone_row(writer, registered, &reach) };
    let Some(last) = newest_entries(&mut writer.reader, registered, reach.entries.clone(), (0, 1))?.pop() else {
        return Ok(());
    };
    writer.in_table(&history.entries, |table, session| log::delete_where(table, session, &reach.entries))?;
    let kind = if description.is_deleted(now) { EntryKind::EraseDeleted } else { EntryKind::Erase };
    append_entries(writer, registered, [NewEntry { kind, scope: last.scope, key: reach.key, old: None, new: None }])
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
        let mut new =
            history.encode(description, NewEntry { kind, scope, key, old: None, new: None }, &occasion_of(writer))?;
        new[ID] = old[ID].clone();
        new[POSITION] = if is_taken { old[POSITION].clone() } else { Value::Int(newest + 1) };
        let change = [RowChange { old: &old, new: &new }];
        writer.library_table(&history.entries)?.update(&change, &[]).map_err(|Failed(_, error)| error)?;
        Ok(newest + i64::from(!is_taken))
    })
}
