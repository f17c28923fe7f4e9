//! Recording changes. A row is locked until its entry commits, so the entries of one row have ascending ids.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::Utc;
use resource_core::error::Error;
use resource_core::model::{Description, Filter, Hop, Record, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};
use resource_sql::write::log;

use super::children::{NewChildren, recorded_relations};
use super::entry::{EntryKind, NewEntry, Occasion};
use super::positions::maintain_in_background;
use crate::pipeline::{NetChange, RegisteredResource, Writer};

/// `rows` are entries of any resources that share the tables of `registered`.
pub(super) fn append_entries(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
) -> Result<(), Error> {
    writer.in_table(&registered.history()?.entries, |table, session| log::append(table, session, rows))
}

pub(super) fn occasion_of<'a>(writer: &Writer<'a>) -> Occasion<'a> {
    Occasion { at: Utc::now(), by: writer.policy.caller.id(), action: writer.action() }
}

/// The history layer's [`Recorder`](crate::pipeline::Recorder).
pub(super) fn record(writer: &mut Writer<'_>, mut changes: Vec<NetChange>) -> Result<(), Error> {
    let (policy, mut children) = (writer.policy, HashMap::<usize, NewChildren>::new());
    let mut changed: Vec<_> = changes.iter().map(|change| change.description).collect();
    changed.sort_by_key(|description| description.path);
    changed.dedup();
    let count = changes.len();
    for child in changed {
        let mut owners: Vec<_> = policy.registered(child)?.recording_parents().map(|(owner, _)| owner).collect();
        owners.dedup();
        for owner in owners {
            for (member, hop) in recorded_relations(owner).filter(|(_, hop)| hop.to == child) {
                file_under_parents(writer, (owner, member, hop), (&mut changes, count), &mut children)?;
            }
        }
    }
    let (at, mut rows, mut last) = (Utc::now(), Vec::new(), None);
    for (place, change) in changes.iter().enumerate().filter(|(_, change)| change.description.history.is_some()) {
        let (description, registered) = (change.description, policy.registered(change.description)?);
        let (history, Some(row)) = (registered.history()?, change.row()) else { continue };
        let (old, new) = (change.old.as_ref(), change.new.as_ref());
        let entry = NewEntry {
            kind: EntryKind::of(description, old, new),
            scope: history.scope_of(description, row),
            key: description.key_of(row),
            old,
            new,
            children: children.remove(&place).unwrap_or_default().into_text(description),
        };
        rows.push(history.encode(
            description,
            entry,
            &Occasion { at, by: change.caller.id(), action: change.action },
        )?);
        if history.is_maintenance_due() {
            maintain_in_background(policy, Arc::clone(registered));
        }
        last = Some(registered);
    }
    last.map_or(Ok(()), |registered| append_entries(writer, registered, &rows))
}

/// Adds the changes to a relation's rows, among the first `count`, to those of their parents. A parent that is itself as it was
/// is added to `changes`.
fn file_under_parents(
    writer: &mut Writer<'_>,
    (owner, member, hop): (&'static Description, usize, Hop),
    (changes, count): (&mut Vec<NetChange>, usize),
    children: &mut HashMap<usize, NewChildren>,
) -> Result<(), Error> {
    let parent = writer.policy.registered(owner)?;
    let parent_of = |row: &Option<Record>| values_at(row.as_ref().filter(|row| !hop.to.is_deleted(row))?, hop.on);
    // Each is a change, a parent, and whether the child was its own before and is so after.
    let mut sides: Vec<(usize, Vec<Value>, [bool; 2])> = Vec::new();
    for (at, change) in changes[..count].iter().enumerate().filter(|(_, change)| change.description == hop.to) {
        match (parent_of(&change.old), parent_of(&change.new)) {
            (Some(old), Some(new)) if old == new => sides.push((at, new, [true, true])),
            (old, new) => {
                sides.extend(old.map(|old| (at, old, [true, false])));
                sides.extend(new.map(|new| (at, new, [false, true])));
            }
        }
    }
    let parents = changes.iter().enumerate().filter(|(_, change)| change.description == owner);
    let mut places: HashMap<RowKey, usize> =
        parents.filter_map(|(at, change)| Some((RowKey::unless_null(change.row()?, hop.from)?, at))).collect();
    let missing = super::visibility::distinct(
        sides.iter().map(|side| &side.1).filter(|key| !places.contains_key(&RowKey::of(*key))),
    );
    let standing = Filter::holding(owner, hop.from);
    let select = Select { lock: Lock::Update, ..Select::new(standing) };
    let mut found = writer.reader.unscoped(parent)?.match_up(&select, hop.from, &missing)?;
    for (at, key, [was, is]) in sides {
        let key = RowKey::of(&key);
        if let Some(row) = found.remove(&key) {
            // The child may spell its parent's value in another way.
            let place = *places.entry(RowKey::of_fields(&row, hop.from)).or_insert_with(|| {
                changes.push(NetChange {
                    description: owner,
                    old: Some(row.clone()),
                    new: Some(row),
                    ..changes[at].clone()
                });
                changes.len() - 1
            });
            places.insert(key.clone(), place);
        }
        let Some(&place) = places.get(&key) else { continue };
        let sides = (changes[at].old.as_ref().filter(|_| was), changes[at].new.as_ref().filter(|_| is));
        children.entry(place).or_default().add(parent.history()?, (member, hop.to), sides)?;
    }
    Ok(())
}
