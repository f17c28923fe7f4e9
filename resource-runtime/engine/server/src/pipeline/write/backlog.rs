//! Creating many rows under a `before_create` hook, with statements of many rows.
//!
//! A hook must see the rows before its own. So rows wait only for as long as no hook uses the transaction, and are written
//! as soon as one does.

use std::sync::{Arc, Mutex, PoisonError};

use resource_core::error::Error;
use resource_core::model::{Record, Slots};

use super::stamp::Stamps;
use super::{Invalid, Item};
use crate::pipeline::default_hook::Method;
use crate::pipeline::{Context, RegisteredResource, Transaction};

/// The rows that have passed their hooks and are not yet written, and what became of the earlier ones.
pub(super) struct Backlog {
    registered: Arc<RegisteredResource>,
    /// The call's own, since a hook may act as another caller.
    context: Context,
    items: Vec<Item>,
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

impl Backlog {
    fn new(registered: &Arc<RegisteredResource>, context: &Context) -> Self {
        Self {
            registered: Arc::clone(registered),
            context: context.clone(),
            items: Vec::new(),
            rows: Vec::new(),
            records: Vec::new(),
            invalid: Invalid::default(),
            failure: None,
        }
    }

    fn write(&mut self, transaction: &mut Transaction<'_>) {
        let (items, rows) = (std::mem::take(&mut self.items), std::mem::take(&mut self.rows));
        if !rows.is_empty() {
            let own = std::mem::replace(&mut transaction.context, self.context.clone());
            let outcome = transaction.insert_staged(&self.registered, &items.iter().collect::<Vec<_>>(), rows);
            transaction.context = own;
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
    pub(super) fn finish(mut self, transaction: &mut Transaction<'_>) -> Result<Vec<Record>, Error> {
        self.write(transaction);
        self.failure.map_or_else(|| self.invalid.into_result(), Err).map(|()| self.records)
    }
}

impl Transaction<'_> {
    /// Runs the `before` hooks on items that [`can_wait`].
    pub(super) fn stage_in_turn(&mut self, registered: &Arc<RegisteredResource>, items: &[&Item]) -> Backlog {
        let shared = Arc::new(Mutex::new(Backlog::new(registered, &self.context)));
        for &item in items {
            let own = Arc::clone(&shared);
            self.before_use = Some(Box::new(move |transaction| {
                let mut backlog = own.lock().unwrap_or_else(PoisonError::into_inner);
                backlog.write(transaction);
                backlog.failure.as_ref().map_or(Ok(()), |_| Err(Error::internal("an earlier row of the call failed")))
            }));
            let row = self.context.new_row(registered, item, &Stamps::new(&self.context));
            let staged = row.and_then(|row| self.stage(registered, item, row));
            self.before_use = None;
            let mut backlog = shared.lock().unwrap_or_else(PoisonError::into_inner);
            match staged {
                _ if backlog.failure.is_some() => {}
                Ok(row) => {
                    backlog.items.push(item.clone());
                    backlog.rows.push(row);
                }
                Err(error) => {
                    // So that errors are told in the order of their rows.
                    backlog.write(self);
                    backlog.note(Err(error.within(&item.pointer)));
                }
            }
            if backlog.failure.is_some() {
                break;
            }
        }
        let mut backlog = shared.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut backlog, Backlog::new(registered, &self.context))
    }
}
