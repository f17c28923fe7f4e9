//! The end of a write, for the parents of `inline` children: their hook, their rules and their version.
//!
//! Every write of a child is noted where it is stored, so no route can pass this by.

use std::collections::HashMap;
use std::slice;
use std::sync::Arc;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Filter, Record, values_at};
use resource_core::value::Value;
use resource_sql::store::{Lock, Select};

use super::Item;
use super::lock::reread;
use super::pages::WHOLE_ROWS_AT_ONCE;
use super::references::check_changed_references;
use super::steps::{revise, run_before};
use super::store::Stamping;
use crate::pipeline::default_hook::Method;
use crate::pipeline::include::Row;
use crate::pipeline::parent_log::{ParentEntry, ParentEvent};
use crate::pipeline::{Change, LoadPlan, Reader, RegisteredResource, RowId, Writer};

/// Hooks that keep changing each other's children would never end.
const MOST_ROUNDS: u32 = 100;

/// What is known of one parent.
#[derive(Clone, Default)]
struct ParentState {
    /// Where it is in the request's body, if it is there.
    pointer: Option<String>,
    has_new_version: bool,
    is_due: bool,
    has_new_children: bool,
    rounds: u32,
}

impl ParentState {
    fn note(&mut self, kind: &ParentEvent) {
        if let ParentEvent::Named(pointer) | ParentEvent::Created(pointer) = kind {
            self.pointer.get_or_insert_with(|| pointer.clone());
        }
        self.has_new_version |= matches!(kind, ParentEvent::Created(_) | ParentEvent::Stored);
        match kind {
            ParentEvent::Named(_) => {}
            ParentEvent::Stored => self.is_due = true,
            ParentEvent::Created(_) | ParentEvent::ChildrenChanged => {
                (self.is_due, self.has_new_children) = (true, true)
            }
            ParentEvent::Settled => (self.is_due, self.has_new_children, self.rounds) = (false, false, self.rounds + 1),
        }
    }
}

/// Runs a write, and then settles the parents whose children it changed.
pub(crate) fn settling<R>(
    writer: &mut Writer<'_>,
    write: impl FnOnce(&mut Writer<'_>) -> Result<R, Error>,
) -> Result<R, Error> {
    let (start, thawed) = (writer.state.parent_log.len(), writer.state.thawed.len());
    writer.state.parent_log.depth += 1;
    let outcome = write(writer).and_then(|value| settle_parents(writer, start).map(|()| value));
    writer.state.parent_log.depth -= 1;
    writer.state.thawed.truncate(thawed);
    if writer.state.parent_log.depth == 0 {
        writer.state.parent_log.truncate(0);
    }
    outcome
}

/// Notes something of rows of a resource that has `inline` children.
pub(super) fn note_rows<'r>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: impl IntoIterator<Item = (&'r Record, ParentEvent)>,
) {
    if registered.has_inline {
        let description = registered.description;
        rows.into_iter()
            .for_each(|(row, kind)| writer.state.parent_log.push(description, description.key_of(row), kind));
    }
}

/// Notes the `inline` parents of rows that have changed.
pub(super) fn note_parents<'r>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: impl Iterator<Item = &'r Record> + Clone,
) -> Result<(), Error> {
    for &(owner, hop) in &registered.inline_parents {
        let mut keys: Vec<_> = rows.clone().filter_map(|row| values_at(row, hop.on)).collect();
        keys.dedup();
        let parent = writer.policy.registered(owner)?;
        if hop.from != owner.key || parent.compares_loosely(hop.from) {
            let found = writer.reader.unscoped(parent)?.select_equal(
                &Select::new(Filter::live(owner)).only(owner, []),
                hop.from,
                &keys,
            )?;
            keys = found.iter().map(|row| owner.key_of(row)).collect();
        }
        keys.into_iter().for_each(|key| writer.state.parent_log.push(owner, key, ParentEvent::ChildrenChanged));
    }
    Ok(())
}

fn settle_parents(writer: &mut Writer<'_>, start: usize) -> Result<(), Error> {
    let (mut states, mut due, mut read) = (HashMap::<RowId, ParentState>::new(), Vec::<ParentEntry>::new(), start);
    loop {
        for entry in writer.state.parent_log.since(start, read) {
            let state = states.entry(entry.name.clone()).or_default();
            let was_due = state.is_due;
            state.note(&entry.kind);
            due.extend((state.is_due && !was_due).then(|| entry.clone()));
        }
        read = writer.state.parent_log.len();
        due.retain(|entry| states[&entry.name].is_due);
        // Children first, since to settle one is to change it for its own parent.
        let Some(mut next) = due.first().map(|entry| writer.policy.registered(entry.description)).transpose()? else {
            return Ok(());
        };
        for other in &writer.policy.registry.resources {
            let is_below = other.inline_parents.iter().any(|(owner, _)| *owner == next.description);
            if is_below && due.iter().any(|entry| entry.description == other.description) {
                next = other;
            }
        }
        let mut keys: Vec<_> =
            due.extract_if(.., |entry| entry.description == next.description).map(|entry| entry.key).collect();
        keys.sort_by(|a, b| a[0].compare(&b[0]));
        keys.dedup();
        for few in keys.chunks(WHOLE_ROWS_AT_ONCE) {
            settle_rows(writer, next, few, &states)?;
        }
    }
}

fn settle_rows(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    keys: &[Vec<Value>],
    states: &HashMap<RowId, ParentState>,
) -> Result<(), Error> {
    let description = registered.description;
    let state_of = |key: &[Value]| states.get(&RowId::new(description, key)).cloned().unwrap_or_default();
    let has_rule =
        description.derived.iter().any(|member| member.inline.is_some_and(|inline| inline.validate.is_some()));
    let is_idle = |state: ParentState| {
        !has_rule && state.has_new_version && !(state.has_new_children && registered.may_have(Method::AfterChildren))
    };
    let busy: Vec<_> = keys.iter().filter(|key| !is_idle(state_of(key))).cloned().collect();
    let select = Select {
        lock: Lock::Update,
        order: description.total_order(Vec::new()),
        ..Select::new(Filter::live(description))
    };
    let (mut rows, read_at) =
        (writer.reader.unscoped(registered)?.select_among(&select, description.key, &busy)?, writer.epoch());
    for row in &mut rows {
        let state = state_of(&description.key_of(row));
        if state.rounds > MOST_ROUNDS {
            return Err(Error::internal("`after_children` hooks keep changing each other's children"));
        }
        if state.has_new_children
            && (writer.epoch() == read_at || reread(&mut writer.reader, registered, slice::from_mut(row))? == [true])
        {
            *row = update_parent(writer, registered, row.clone(), &state)
                .map_err(|error| placed(error, registered, &state))?;
        }
    }
    if has_rule {
        check_children(&mut writer.reader, registered, &rows, &state_of)?;
    }
    keys.iter().for_each(|key| writer.state.parent_log.push(description, key.clone(), ParentEvent::Settled));
    Ok(())
}

/// Runs the hooks on a parent whose children have changed, and moves its version unless this write has.
fn update_parent(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    mut old: Record,
    state: &ParentState,
) -> Result<Record, Error> {
    let (description, epoch, mut new) = (registered.description, writer.epoch(), old.clone());
    for hooks in registered.hooks.iter().rev().filter(|hooks| hooks.has(Method::AfterChildren) != Some(false)) {
        new = hooks
            .after_children(new, &mut writer.transaction())
            .map_err(|error| description.with_wire_names(error.in_this_request()))?;
    }
    if writer.epoch() != epoch {
        let before = old.clone();
        if reread(&mut writer.reader, registered, slice::from_mut(&mut old))? == [false] {
            return Ok(new);
        }
        new = resource_core::model::with_changes(old.clone(), &before, new);
    }
    new = super::steps::checked_changes(registered, &old, new, false)?;
    let updated = |old: &Record, new: Record| Change::Updated { old: old.clone(), new };
    // A parent that the request names has had its `before` hooks.
    if state.pointer.is_none() && !state.has_new_version {
        new = run_before(&mut writer.transaction(), registered, new, |new| updated(&old, new))?;
    }
    let item = Item {
        stamping: if state.has_new_version { Stamping::Never } else { Stamping::Always },
        ..Item::empty(description)
    };
    if !Value::are_same(&old, &new) {
        description.validate_row(&new)?;
        check_changed_references(
            &mut writer.reader,
            registered,
            &[&item],
            (slice::from_ref(&old), slice::from_ref(&new)),
        )?;
    }
    writer.next_epoch();
    Ok(revise(writer, registered, &[&item], (vec![old], vec![new]), |old, new| updated(old, new.clone()))?.remove(0))
}

/// A rule is about all the children, whichever of them the caller can see.
fn check_children(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
    state_of: &dyn Fn(&[Value]) -> ParentState,
) -> Result<(), Error> {
    let (description, system) = (registered.description, reader.policy.acting_as(&reader.policy.caller.to_system()));
    let mut invalid = super::invalid::Invalid::default();
    for (index, member, _) in description.relations() {
        let Some(rule) = member.inline.and_then(|inline| inline.validate) else { continue };
        let mut plan = LoadPlan::default();
        plan.step(index, false, None).need_all();
        let loaded = reader.under(&system).load(description, &plan, rows)?;
        for row in rows {
            let children: Vec<_> = Row::new(row, &loaded).related(index).map(|child| child.record).collect();
            let outcome = catch_panic(|| rule(row, &children)).map_err(|mut error| {
                error
                    .errors_mut()
                    .iter_mut()
                    .filter(|fault| fault.field().is_none())
                    .for_each(|fault| fault.rename(member.wire));
                placed(description.with_wire_names(error), registered, &state_of(&description.key_of(row)))
            });
            invalid.collect(outcome)?;
        }
    }
    invalid.into_result()
}

fn placed(error: Error, registered: &RegisteredResource, state: &ParentState) -> Error {
    match &state.pointer {
        Some(pointer) => error.within(pointer),
        None => error.about(registered.description.path, |_| true),
    }
}
