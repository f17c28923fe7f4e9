//! The tables of history, and giving a resource its part of them. Users have rows in them, so their layout must stay readable.

use std::sync::Arc;
use std::time::Duration;

use resource_core::error::SetupError;
use resource_core::model::{Description, Field, Role};
use resource_core::value::Kind;
use resource_sql::schema::library_tables::{column, table};

use super::History;
use crate::api::ApiBuilder;
use crate::api::assemble::LibraryTables;
use crate::pipeline::{Backing, RegisteredResource};

/// The entries of all resources with `history`, and the positions in their feeds. `docs/reference/history.md` describes them.
pub(crate) static HISTORY_TABLES: [Description; 2] = [
    Description {
        indexes: &[&[1, 2, 0], &[3, 0], &[4, 2]],
        ..table(
            "the record of changes",
            "resource_history",
            &[
                column("id", Kind::I64, Role::Key),
                column("resource", Kind::Text, Role::Data),
                column("position", Kind::I64, Role::Data),
                column("row_name", Kind::Text, Role::Data),
                column("scope_hash", Kind::Text, Role::Data),
                column("format", Kind::I16, Role::Data),
                column("operation", Kind::Text, Role::Data),
                column("microseconds", Kind::I64, Role::Data),
                Field { nullable: true, ..column("principal", Kind::Text, Role::Data) },
                Field { nullable: true, ..column("action", Kind::Text, Role::Data) },
                column("row_key", Kind::Text, Role::Data),
                Field { nullable: true, ..column("old_values", Kind::Text, Role::Data) },
                Field { nullable: true, ..column("new_values", Kind::Text, Role::Data) },
            ],
            &[0],
        )
    },
    table(
        "the record of positions in feeds",
        "resource_history_positions",
        &[
            column("resource", Kind::Text, Role::ClientKey),
            column("name", Kind::Text, Role::ClientKey),
            column("position", Kind::I64, Role::Data),
        ],
        &[0, 1],
    ),
];

impl ApiBuilder {
    /// Removes entries of history once they are this old. By default they are kept for ever.
    pub fn history_retention(mut self, retention: Duration) -> Self {
        self.layers.history_retention = Some(retention);
        self
    }

    /// Adds `GET /audit-log`, which lists the entries of all resources with `history`, under the rules of each.
    pub fn audit_log(mut self) -> Self {
        self.layers.served.has_audit_log = true;
        self
    }
}

pub(crate) fn attach(
    registered: &mut RegisteredResource,
    retention: Option<Duration>,
    tables: &mut LibraryTables,
) -> Result<(), SetupError> {
    if registered.description.history.is_some() || registered.recording_parents().next().is_some() {
        registered.recorder = Some(super::record::record);
    }
    let (Some(declared), Backing::Table(database, table)) = (registered.description.history, &registered.backing)
    else {
        return Ok(());
    };
    let tables = [tables.bind(database, &HISTORY_TABLES[0])?, tables.bind(database, &HISTORY_TABLES[1])?];
    let history = History::new((declared, table), tables, retention);
    registered.extensions.insert(Arc::new(history));
    Ok(())
}
