//! The rows that a request gives: the choice of steps for what is done to them, and the last steps of all.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Record, Verb};
use resource_core::value::size;

use super::call::Keep;
use super::pages::batch_size;
use super::{Action, Invalid, Item, Write, Written, backlog};
use crate::pipeline::{Projection, RegisteredResource, Transaction};

impl Transaction<'_> {
    /// Runs a write that is undone alone if it fails.
    pub(super) fn as_inner_write<R>(&mut self, write: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        self.effects += 1;
        // No listing foresaw what this write reaches, and it may delete what the request names.
        let outer = (self.prepared.take(), self.spared.take());
        let outcome = self.atomically(write);
        (self.prepared, self.spared) = outer;
        outcome
    }

    pub(super) fn write_rows(&mut self, registered: &Arc<RegisteredResource>, write: &Write) -> Result<Written, Error> {
        let items: Vec<&Item> = write.items.iter().collect();
        if write.below.is_some() || (write.action != Action::Create && write.items.iter().any(Item::may_cascade)) {
            self.start_sparing();
            write.below.iter().for_each(|(parent, key)| self.spare_keys(parent, [key.clone()]));
            let named = items.iter().filter(|_| matches!(write.action, Action::Update(_)));
            self.spare_keys(registered.description, named.filter_map(|item| item.values(registered.description.key)));
        }
        let apply = |transaction: &mut Self| transaction.apply_call(registered, write.action, &items, Keep::Rows);
        let stored = if write.action == Action::Create { &[] } else { &items[..] };
        self.settled(registered, |transaction| transaction.with_handovers(stored, apply))
    }

    /// Like [`Self::settling`], and gives the rows as that leaves them.
    pub(super) fn settled(
        &mut self,
        registered: &RegisteredResource,
        write: impl FnOnce(&mut Self) -> Result<Written, Error>,
    ) -> Result<Written, Error> {
        let (mut written, effects) = self.settling(|transaction| Ok((write(transaction)?, transaction.effects)))?;
        if self.effects != effects {
            self.refresh(registered, &mut written.records)?;
        }
        self.may_show(registered.description, &written.records);
        Ok(written)
    }

    /// Makes the answer now if that can fail or pass a limit, so that a refusal stores nothing.
    pub(super) fn with_views(&mut self, written: Written, answer: Option<&Projection>) -> Result<Written, Error> {
        /// The most that JSON makes of one byte.
        const LONGEST_ESCAPE: usize = 6;
        answer.iter().for_each(|answer| self.shows_only(answer.registered.description, &written.records));
        let budget = self.context.registry.limits.answering();
        let is_large = || size::of_rows(&written.records) > budget.left / LONGEST_ESCAPE;
        let answer = answer.filter(|answer| answer.can_fail() || is_large());
        Ok(Written { views: answer.map(|answer| self.views(answer, &written.records, budget)).transpose()?, ..written })
    }

    pub(in crate::pipeline) fn apply(
        &mut self,
        registered: &Arc<RegisteredResource>,
        action: Action,
        items: &[&Item],
    ) -> Result<Written, Error> {
        let effects = self.effects;
        let (mut records, mut verbs, mut invalid) = (Vec::new(), Vec::new(), Invalid::default());
        let all = |verb: Verb| move |records: Vec<Record>| (vec![verb; records.len()], records);
        let size = batch_size(registered);
        let can_wait = action == Action::Create && size < items.len() && backlog::can_wait(registered, items);
        for items in items.chunks(if action == Action::Delete || can_wait { usize::MAX } else { size }) {
            let outcome = match action {
                Action::Create if can_wait => self.stage_in_turn(registered, items).finish(self).map(all(Verb::Create)),
                Action::Create => self.create(registered, items).map(all(Verb::Create)),
                Action::Update(mode) => self.update(registered, items, mode).map(all(Verb::Update)),
                Action::Upsert(on) => self.upsert(registered, items, on),
                Action::Restore => {
                    Invalid::each(items.iter().map(|&item| (item, ())), |item, ()| self.restore(registered, item))
                        .map(all(Verb::Restore))
                }
                Action::Delete => return self.delete(registered, items).map(|()| Written::default()),
            };
            if let Some((done, written)) = invalid.collect(outcome)? {
                verbs.extend(done);
                records.extend(written);
            }
        }
        invalid.into_result()?;
        self.conclude(registered, items, (verbs, records), effects)
    }

    /// The last steps for rows that are written. `effects` is the transaction's from before the first.
    pub(super) fn conclude(
        &mut self,
        registered: &RegisteredResource,
        items: &[&Item],
        (verbs, mut records): (Vec<Verb>, Vec<Record>),
        effects: u64,
    ) -> Result<Written, Error> {
        if self.effects != effects {
            self.refresh(registered, &mut records)?;
        }
        self.check_written_rows(registered, items, &verbs, &records)?;
        Ok(Written {
            created: verbs.iter().filter(|&&verb| verb == Verb::Create).count(),
            records,
            ..Written::default()
        })
    }
}
