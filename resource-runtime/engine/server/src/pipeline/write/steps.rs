//! The steps that every kind of write shares: the hooks on either side, and storing changed rows.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Record, Role, with_changes};
use resource_core::value::Value;
use resource_sql::store::{Failed, RowChange};

use super::pages::WHOLE_ROWS_AT_ONCE;
use super::request::Stamping;
use super::stamp::Stamps;
use super::{Invalid, Item};
use crate::pipeline::default_hook::Method;
use crate::pipeline::touches::TouchKind;
use crate::pipeline::transaction::Finished;
use crate::pipeline::{Change, RegisteredResource, Transaction};

impl Transaction<'_> {
    /// Runs the `before` hooks on a proposed row, and holds what they change to the fields' rules.
    pub(super) fn before(
        &mut self,
        registered: &RegisteredResource,
        proposed: Record,
        as_change: impl Fn(Record) -> Change<Record>,
    ) -> Result<Record, Error> {
        let [method, _] = as_change(Vec::new()).methods();
        if !registered.may_have(method) {
            return Ok(proposed);
        }
        let description = registered.description;
        let mut record = proposed.clone();
        for hooks in &registered.hooks {
            record = hooks
                .before(&as_change(record), self)
                .map_err(|error| description.with_wire_names(error.in_this_request()))?;
        }
        checked_changes(registered, &proposed, record, method == Method::BeforeCreate)
    }

    /// Runs the `after` hooks, and notes the change for the `committed` ones.
    pub(super) fn after(
        &mut self,
        registered: &Arc<RegisteredResource>,
        change: impl FnOnce() -> Change<Record>,
    ) -> Result<(), Error> {
        if registered.hooks.is_empty() {
            return Ok(());
        }
        let change = change();
        // Noted first, so that what its hooks write is announced after it.
        if registered.has_committed() {
            self.finished.push(Finished {
                registered: Arc::clone(registered),
                change: change.clone(),
                caller: self.caller().clone(),
            });
        }
        let [_, method] = change.methods();
        let mut hooks = registered.hooks.iter().rev().filter(|hooks| hooks.has(method) != Some(false));
        hooks
            .try_for_each(|hooks| hooks.after(&change, self))
            .map_err(|error| registered.description.with_wire_names(error.in_this_request()))
    }

    /// Gives the `committed` hooks a row as it was left.
    fn amend_finished(&mut self, registered: &RegisteredResource, row: &Record) {
        let description = registered.description;
        let is_it = |own: &&mut Finished| {
            own.registered.description == description && description.key_of(own.change.row()) == description.key_of(row)
        };
        if let Some(Finished {
            change: Change::Created(own) | Change::Updated { new: own, .. } | Change::Restored(own),
            ..
        }) = self.finished.iter_mut().rfind(is_it)
        {
            own.clone_from(row);
        }
    }

    /// Changes rows that are hidden, or about to go. Each is given before and after, and may lack its data.
    pub(super) fn store_without_hooks(
        &mut self,
        registered: &RegisteredResource,
        mut changes: Vec<(Record, Record)>,
        stamping: Stamping,
    ) -> Result<(), Error> {
        changes.retain(|(old, new)| !Value::are_same(old, new));
        let stamps = Stamps::new(&self.context);
        for (old, new) in changes.iter_mut().filter(|_| stamping != Stamping::Never) {
            stamps.touch(registered.description, old, new)?;
        }
        changes.chunks(WHOLE_ROWS_AT_ONCE).try_for_each(|few| {
            let updates: Vec<_> = few.iter().map(|(old, new)| RowChange { old, new }).collect();
            // The rows come back whole.
            let stored = self.rows(registered)?.update(&updates, &[]).map_err(|Failed(_, error)| error)?;
            let before = |(row, (old, new)): (&Record, &(Record, Record))| with_changes(row.clone(), new, old.clone());
            let old: Vec<Record> = stored.iter().zip(few).map(before).collect();
            self.record(registered, old.iter().zip(&stored).map(|(old, new)| (Some(old), Some(new))))
        })
    }

    /// Stamps and writes the rows that differ from their old selves, and runs their `after` hooks.
    /// Returns every row as it now stands.
    pub(super) fn store_changes(
        &mut self,
        registered: &Arc<RegisteredResource>,
        items: &[&Item],
        (old, mut new): (Vec<Record>, Vec<Record>),
        as_change: impl Fn(&Record, &Record) -> Change<Record>,
    ) -> Result<Vec<Record>, Error> {
        let as_stored: Vec<_> = old.iter().map(|row| self.as_stored(registered.description, row)).collect();
        let differs = |at: usize, new: &[Record]| {
            !(Value::are_same(&old[at], &new[at]) && Value::are_same(&as_stored[at], &new[at]))
        };
        let mut changed: Vec<usize> = (0..items.len())
            .filter(|&at| {
                differs(at, &new)
                    || items[at].stamping == Stamping::Always
                    || items[at].writes_a_secret(registered.description)
            })
            .collect();
        let stamps = Stamps::new(&self.context);
        let is_stamped = |at: &usize| items[*at].stamping != Stamping::Never;
        // Before a row with no stamps drops out, since its own parent must still hear.
        self.touch_parents(registered, changed.iter().flat_map(|&at| [&old[at], &new[at]]))?;
        self.touch(registered, changed.iter().map(|&at| (&new[at], TouchKind::Moved)));
        changed
            .iter()
            .copied()
            .filter(is_stamped)
            .try_for_each(|at| stamps.touch(registered.description, &old[at], &mut new[at]))?;
        changed.retain(|&at| differs(at, &new));
        // A row may have been parked at its new value.
        let written: Vec<usize> =
            changed.iter().copied().filter(|&at| !Value::are_same(&as_stored[at], &new[at])).collect();
        let updates: Vec<_> = written.iter().map(|&at| RowChange { old: &as_stored[at], new: &new[at] }).collect();
        let unreadable = self.context.unreadable_fields(registered.description);
        let stored = self
            .rows(registered)?
            .update(&updates, &unreadable)
            .map_err(|Failed(at, error)| error.within(&items[written[at]].pointer))?;
        written.into_iter().zip(stored).for_each(|(at, record)| new[at] = record);
        self.record(registered, changed.iter().map(|&at| (Some(&old[at]), Some(&new[at]))))?;
        self.check_still_referred(registered, items, (&old, &new))?;
        if items.iter().any(|item| !item.children.is_empty()) {
            self.write_inline_children(registered, items, &new)?;
        }
        for at in changed.extract_if(.., |at| !is_stamped(at)) {
            self.amend_finished(registered, &new[at]);
        }
        Invalid::each(changed.into_iter().map(|at| (items[at], at)), |_, at| {
            self.after(registered, || as_change(&old[at], &new[at]))
        })?;
        Ok(new)
    }
}

/// Holds what a hook has changed in `proposed` to the fields' rules.
pub(super) fn checked_changes(
    registered: &RegisteredResource,
    proposed: &Record,
    mut record: Record,
    is_new: bool,
) -> Result<Record, Error> {
    let description = registered.description;
    let mut errors = Vec::new();
    for (index, field) in description.fields.iter().enumerate() {
        if record[index].is_same(&proposed[index]) {
            continue;
        }
        if !is_new && (field.is_key() || matches!(field.role, Role::Version | Role::DeletedAt | Role::Deleted)) {
            return Err(Error::internal(format!(
                "a hook changed `{}.{}`, which only the pipeline may",
                description.name, field.name
            )));
        }
        record[index] = record[index].clone().normalized();
        errors.extend(
            field.check_rules(&record[index]).and_then(|()| registered.check_column(index, &record[index])).err(),
        );
    }
    if errors.is_empty() { Ok(record) } else { Err(Error::invalid(errors)) }
}
