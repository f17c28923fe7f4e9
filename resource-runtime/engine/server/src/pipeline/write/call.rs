//! The rows of one call, written so that only their end state need be valid.
//!
//! Constraints are checked row by row. So parents go first (`order`), and rows step aside for those that take their
//! unique values (`swap`).

use std::sync::Arc;

use resource_core::error::Error;

use super::{Action, Invalid, Item, Written};
use crate::pipeline::{RegisteredResource, Retry, Transaction};

/// Where the rows are not kept, those of one step are dropped before the next.
const ROWS_PER_STEP: usize = 2_000;

/// What a write returns of its rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    Rows,
    Count,
}

impl Transaction<'_> {
    pub(super) fn apply_call(
        &mut self,
        registered: &Arc<RegisteredResource>,
        action: Action,
        items: &[&Item],
        keep: Keep,
    ) -> Result<Written, Error> {
        self.lock_inline_parents(registered, action, items)?;
        if items.len() < 2 || matches!(action, Action::Delete | Action::Restore) {
            return self.apply(registered, action, items);
        }
        let order = self.parents_first(registered, action, items)?;
        let ordered: Vec<&Item> = order.iter().flatten().map(|(_, item)| &**item).collect();
        let outer = std::mem::take(&mut self.interim);
        let outcome = self.apply_with_swaps(registered, action, if order.is_some() { &ordered } else { items }, keep);
        self.interim = outer;
        let mut written = outcome?;
        if let Some(order) = order {
            let mut placed: Vec<_> = order.iter().map(|&(position, _)| position).zip(written.records).collect();
            placed.sort_by_key(|&(position, _)| position);
            written.records = placed.into_iter().map(|(_, record)| record).collect();
        }
        Ok(written)
    }

    /// Few calls swap anything, so that is looked for only once a value has been found taken.
    fn apply_with_swaps(
        &mut self,
        registered: &Arc<RegisteredResource>,
        action: Action,
        items: &[&Item],
        keep: Keep,
    ) -> Result<Written, Error> {
        let attempt = |transaction: &mut Self| transaction.apply_in_steps(registered, action, items, keep);
        let sets = super::swap::changing_unique_sets(registered, action, items);
        if sets.is_empty() {
            return attempt(self);
        }
        match self.atomically(attempt) {
            // Even with nothing to park: undoing the first try let go of its locks, and the rows may have changed since.
            Err(error) if Retry::of(&error) == Some(Retry::Taken) => {
                self.park(registered, action, items, &sets).and_then(|()| attempt(self))
            }
            outcome => outcome,
        }
    }

    fn apply_in_steps(
        &mut self,
        registered: &Arc<RegisteredResource>,
        action: Action,
        items: &[&Item],
        keep: Keep,
    ) -> Result<Written, Error> {
        self.interim.postponed.clear();
        let (mut all, mut invalid) = (Written::default(), Invalid::default());
        for items in items.chunks(if keep == Keep::Rows { usize::MAX } else { ROWS_PER_STEP }) {
            let written = invalid.collect(self.apply(registered, action, items))?.unwrap_or_default();
            all.created += written.created;
            all.records.extend(written.records.into_iter().filter(|_| keep == Keep::Rows));
        }
        invalid.into_result()?;
        self.write_postponed(registered, &mut all.records).map(|()| all)
    }
}
