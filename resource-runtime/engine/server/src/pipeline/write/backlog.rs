//! Creating many rows under a `before_create` hook, with statements of many rows.
//!
//! A hook must see the rows before its own. So rows wait only for as long as no hook uses the transaction, and are written
//! as soon as one does.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Record, Slots};

use super::create::{insert_staged, new_row, stage_with};
use super::discretion::refusal_for;
use super::stamp::Stamps;
use super::steps::run_before;
use super::{Invalid, Item};
use crate::pipeline::default_hook::Method;
use crate::pipeline::{Change, RegisteredResource, Writer};

/// The rows that have passed their hooks and are not yet written, and what became of the earlier ones.
pub(super) struct Backlog<'a> {
    registered: &'a Arc<RegisteredResource>,
    items: Vec<&'a Item>,
    rows: Vec<Slots>,
    records: Vec<Record>,
    invalid: Invalid,
    failure: Option<Error>,
}

/// Whether no hook is due between one row's `before_create` and the next one's.
pub(super) fn can_wait(registered: &RegisteredResource, items: &[&Item]) -> bool {
    !registered.may_have(Method::AfterCreate)
        && items.iter().all(|item| item.children.is_empty() && item.postponed.is_empty())
}

impl Backlog<'_> {
    fn write(&mut self, writer: &mut Writer<'_>) {
        let (items, rows) = (std::mem::take(&mut self.items), std::mem::take(&mut self.rows));
        if !rows.is_empty() {
            let outcome = insert_staged(writer, self.registered, &items, rows);
            self.note(outcome);
        }
    }

    fn note(&mut self, outcome: Result<Vec<Record>, Error>) {
        if self.failure.is_none() {
            match self.invalid.collect(outcome) {
                Ok(records) => self.records.extend(records.into_iter().flatten()),
                Err(error) => self.failure = Some(error),
            }
        }
    }

    /// Takes the rows out, if all have passed their hooks and none is written.
    pub(super) fn take_all(&mut self, count: usize) -> Option<Vec<Slots>> {
        (self.rows.len() == count).then(|| std::mem::take(&mut self.rows))
    }

    /// Writes the rest, and gives every row.
    pub(super) fn finish(mut self, writer: &mut Writer<'_>) -> Result<Vec<Record>, Error> {
        self.write(writer);
        self.failure.map_or_else(|| self.invalid.into_result(), Err).map(|()| self.records)
    }
}

/// Runs the `before` hooks on items that [`can_wait`].
pub(super) fn stage_in_turn<'a>(
    writer: &mut Writer<'_>,
    registered: &'a Arc<RegisteredResource>,
    items: &[&'a Item],
) -> Backlog<'a> {
    let (rows, records, invalid) = Default::default();
    let mut backlog = Backlog { registered, items: Vec::new(), rows, records, invalid, failure: None };
    for &item in items {
        let mut write = |writer: &mut Writer<'_>| {
            backlog.write(writer);
            backlog.failure.as_ref().map_or(Ok(()), |_| Err(Error::internal("an earlier row of the call failed")))
        };
        let row = new_row(writer.policy, registered, item, &Stamps::new(writer.policy));
        let (is_whole, mut transaction) = (row.is_ok(), writer.transaction().with_backlog(registered, &mut write));
        let before = |proposed| run_before(&mut transaction, registered, proposed, Change::Created);
        match row.and_then(|row| stage_with(registered, row, before)) {
            _ if backlog.failure.is_some() => {}
            Ok(row) => {
                backlog.items.push(item);
                backlog.rows.push(row);
            }
            Err(error) => {
                // So that errors are told in the order of their rows.
                backlog.write(writer);
                let error = if is_whole { refusal_for(writer, registered, (item, None), error) } else { error };
                backlog.note(Err(error.within(&item.pointer)));
            }
        }
        if backlog.failure.is_some() {
            break;
        }
    }
    backlog
}
