//! Recording changes. A row is locked until its entry commits, so the entries of one row have ascending ids.

use std::sync::Arc;

use chrono::Utc;
use resource_core::error::Error;
use resource_core::model::Record;

use super::entry::{EntryKind, NewEntry, Occasion};
use crate::pipeline::{RegisteredResource, Transaction};

impl Transaction<'_> {
    /// Each change is a whole row before and after, where there was one.
    pub(in crate::pipeline) fn record<'r>(
        &mut self,
        registered: &RegisteredResource,
        changes: impl IntoIterator<Item = (Option<&'r Record>, Option<&'r Record>)>,
    ) -> Result<(), Error> {
        let (Some(history), description) = (&registered.history, registered.description) else { return Ok(()) };
        let entries = changes.into_iter().filter_map(|(old, new)| {
            let (row, kind) = (new.or(old)?, EntryKind::of(description, old, new));
            Some(NewEntry { kind, scope: history.scope_of(description, row), key: description.key_of(row), old, new })
        });
        self.append(registered, entries)
    }

    pub(super) fn append<'r>(
        &mut self,
        registered: &RegisteredResource,
        entries: impl IntoIterator<Item = NewEntry<'r>>,
    ) -> Result<(), Error> {
        let (history, description) = (registered.history()?, registered.description);
        let occasion = self.occasion();
        let rows = entries.into_iter().map(|entry| history.encode(description, entry, &occasion));
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        self.in_table(&history.entries, |table, session| table.append(session, &rows))?;
        if history.is_maintenance_due() {
            self.context.maintain_in_background(Arc::clone(self.context.registry.registered(description)?));
        }
        Ok(())
    }

    pub(super) fn occasion(&self) -> Occasion<'_> {
        Occasion { at: Utc::now(), by: self.context.caller.id(), action: self.action }
    }

    /// Runs `work` so that the entries of all that it writes name `action`.
    pub(in crate::pipeline) fn as_action<R>(&mut self, action: &'static str, work: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.action.replace(action);
        let outcome = work(self);
        self.action = outer;
        outcome
    }
}
