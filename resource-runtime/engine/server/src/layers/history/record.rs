//! Recording changes. A row is locked until its entry commits, so the entries of one row have ascending ids.

use std::sync::Arc;

use chrono::Utc;
use resource_core::error::Error;
use resource_core::model::Description;
use resource_sql::write::log;

use super::History;
use super::entry::{EntryKind, NewEntry, Occasion};
use super::positions::maintain_in_background;
use crate::pipeline::{Observer, RegisteredResource, StoredChange, Transaction, Writer};

pub(super) fn append_entries<'r>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    entries: impl IntoIterator<Item = NewEntry<'r>>,
) -> Result<(), Error> {
    let (history, description) = (registered.history()?, registered.description);
    let occasion = occasion_of(writer);
    let rows = entries.into_iter().map(|entry| history.encode(description, entry, &occasion));
    let rows = rows.collect::<Result<Vec<_>, _>>()?;
    writer.in_table(&history.entries, |table, session| log::append(table, session, &rows))?;
    if history.is_maintenance_due() {
        maintain_in_background(writer.policy, Arc::clone(writer.policy.registry.registered(description)?));
    }
    Ok(())
}

pub(super) fn occasion_of<'a>(writer: &Writer<'a>) -> Occasion<'a> {
    Occasion { at: Utc::now(), by: writer.policy.caller.id(), action: writer.action() }
}

impl Observer for History {
    fn stored(
        &self,
        description: &'static Description,
        changes: &[StoredChange<'_>],
        transaction: &mut Transaction<'_>,
    ) -> Result<(), Error> {
        let entries = changes.iter().filter_map(|change| {
            let (old, new) = (change.before(), change.after());
            let (row, kind) = (new.or(old)?, EntryKind::of(description, old, new));
            Some(NewEntry { kind, scope: self.scope_of(description, row), key: description.key_of(row), old, new })
        });
        let writer = transaction.writer()?;
        append_entries(writer, writer.policy.registered(description)?, entries)
    }
}
