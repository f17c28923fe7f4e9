//! Rows that are `frozen`, with their `inline` children.
//!
//! [`store`](super::store::store) asks here, so there is no way round. A parent is read under its lock, so of a write that
//! freezes it and one that changes a child, the second sees the first.

use std::collections::HashSet;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Description, Filter, OnDelete, Record, Reference, Role, Verb, values_at};
use resource_sql::store::{Lock, Select};

use super::Item;
use super::pages::{Pages, in_batches, next_page, without_data};
use crate::pipeline::{Policy, RegisteredResource, RowId, Scope, Writer};

/// A row as it was and as it is to be, with the item that asked for that, if any.
#[derive(Clone, Copy)]
pub(super) struct Alteration<'a> {
    old: Option<&'a Record>,
    new: Option<&'a Record>,
    item: Option<&'a Item>,
}

pub(super) fn refuse_if_frozen<'a>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    alterations: impl Iterator<Item = Alteration<'a>>,
) -> Result<(), Error> {
    if !registered.can_freeze() {
        return Ok(());
    }
    let (description, mut parts) = (registered.description, Vec::new());
    for alteration @ Alteration { old, new, item } in alterations {
        let (pointer, changed) = (item.map_or("", |item| &item.pointer), alteration.changed_fields(description));
        if changed.as_ref().is_some_and(Vec::is_empty) {
            continue;
        }
        let is_restore = old.is_some_and(|old| description.is_deleted(old));
        let is_held = |&field: &usize| {
            let is_excepted = description.frozen.is_some_and(|frozen| frozen.except.contains(&field));
            !(is_excepted || (is_restore && description.tombstone() == Some(field)))
        };
        let held: Option<Vec<usize>> = changed.map(|fields| fields.into_iter().filter(is_held).collect());
        let was_frozen = old.map_or(Ok(false), |old| is_frozen(writer, description, old))?;
        if was_frozen && held.as_ref().is_none_or(|fields| !fields.is_empty()) {
            let is_given = |field: &usize| item.is_some_and(|item| item.given.slots[*field].is_some());
            let given = held.into_iter().flatten().filter(is_given);
            let errors = given.map(|field| description.fields[field].error("frozen", "cannot be changed any more"));
            return Err(refusal(writer.policy, description).with_errors(errors).within(pointer));
        }
        // The write that freezes a row has yet to write its children, and to run its hooks.
        if let Some(new) = new.filter(|_| (is_restore || !was_frozen) && writer.state.parent_log.depth > 0)
            && is_frozen(writer, description, new)?
        {
            writer.state.thawed.add(RowId::of(description, new));
        }
        let live = old.into_iter().chain(new).filter(|row| !description.is_deleted(row));
        parts.extend(live.map(|row| (row, pointer)));
    }
    refuse_under_frozen(writer, registered, &parts, &mut HashSet::new())
}

/// A cascade leaves rows that have no soft delete as they are, but they lose their parent from sight, or get it back.
/// So they count as changed when `revised` rows are soft-deleted or restored.
pub(super) fn refuse_if_shown_by_frozen<'a>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    revised: impl Iterator<Item = (&'a Record, &'a Record)> + Clone,
) -> Result<(), Error> {
    let description = registered.description;
    let toggled = revised.filter(|(old, new)| description.is_deleted(old) != description.is_deleted(new));
    let left_alone = |by: &&Reference| by.on_delete == OnDelete::Cascade && by.child.tombstone().is_none();
    for reference in registered.dependents.iter().filter(|_| toggled.clone().next().is_some()).filter(left_alone) {
        let child = writer.policy.registered(reference.child)?;
        let keys = toggled.clone().filter(|_| child.can_freeze()).filter_map(|(old, _)| values_at(old, reference.on));
        let select = without_data(child, Filter::EVERYTHING, Lock::Update);
        let mut pages = Pages::new(child, Scope::Unscoped, select, reference.fields, keys.collect());
        while let Some(rows) = next_page(&mut writer.reader, &mut pages)? {
            let (rows, read_at) =
                (rows.into_iter().map(|row| ((), row)), child.description.frozen.is_none().then(|| writer.epoch()));
            in_batches(writer, child, (rows, read_at), |writer, _, rows| {
                refuse_if_frozen(writer, child, rows.iter().map(|row| Alteration::of(&[], 0, Some(row), None)))
            })?;
        }
    }
    Ok(())
}

impl<'a> Alteration<'a> {
    pub(super) fn of(items: &[&'a Item], at: usize, old: Option<&'a Record>, new: Option<&'a Record>) -> Self {
        Self { old, new, item: items.get(at).copied() }
    }

    /// `None` unless it is an update. A secret that is given counts, or the answer would tell whether it was guessed.
    fn changed_fields(&self, description: &Description) -> Option<Vec<usize>> {
        let (old, new) = self.old.zip(self.new)?;
        let each = description.fields.iter().enumerate().filter(|&(index, field)| {
            let is_guess = |item: &Item| item.given.slots[index].is_some() && item.is_secret(index, field);
            !old[index].is_same(&new[index]) || (field.role == Role::Data && self.item.is_some_and(is_guess))
        });
        Some(each.map(|(index, _)| index).collect())
    }
}

fn is_frozen(writer: &Writer<'_>, description: &'static Description, row: &Record) -> Result<bool, Error> {
    match description.frozen {
        Some(frozen) if !writer.state.thawed.has(description, row) => catch_panic(|| (frozen.when)(row)),
        _ => Ok(false),
    }
}

/// Each row comes with its place in the request. `seen` ends a circle of parents.
fn refuse_under_frozen(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: &[(&Record, &str)],
    seen: &mut HashSet<RowId>,
) -> Result<(), Error> {
    for &(owner, hop) in &registered.freezing_parents {
        let mut keys: Vec<_> = rows.iter().filter_map(|(row, _)| values_at(row, hop.on)).collect();
        keys.sort_by(|a, b| a[0].compare(&b[0]));
        keys.dedup();
        let standing = Filter::holding(owner, hop.from);
        let select = Select { lock: Lock::Update, order: owner.total_order(Vec::new()), ..Select::new(standing) };
        let parent = writer.policy.registered(owner)?;
        let parents = writer.reader.unscoped(parent)?.select_equal(&select, hop.from, &keys)?;
        let place_of = |parent: &Record| {
            let key = values_at(parent, hop.from);
            rows.iter().find(|(row, _)| values_at(row, hop.on) == key).map_or("", |&(_, pointer)| pointer)
        };
        for row in &parents {
            if is_frozen(writer, owner, row)? {
                return Err(refusal(writer.policy, owner).within(place_of(row)));
            }
        }
        let above: Vec<_> =
            parents.iter().filter(|row| seen.insert(RowId::of(owner, row))).map(|row| (row, "")).collect();
        if !above.is_empty() {
            refuse_under_frozen(writer, parent, &above, seen)?;
        }
    }
    Ok(())
}

fn refusal(policy: &Policy, description: &Description) -> Error {
    let detail = match policy.authorize(description, Verb::Read) {
        Ok(()) => format!("this would change a row of `{}` that is frozen", description.path),
        Err(_) => "this would change a row that is frozen".to_owned(),
    };
    Error::conflict(detail).with_code("frozen")
}
