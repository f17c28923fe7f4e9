//! The tables that the library keeps for itself. Users have rows in them, so their layouts must stay readable.

use resource_core::model::{Description, Field, Role, Routes, TableName};
use resource_core::value::Kind;

const fn column(name: &'static str, kind: Kind, role: Role) -> Field {
    Field { name, wire: name, column: name, role, ..Field::new(kind, false) }
}

/// `name` is for messages.
const fn table(
    name: &'static str,
    table: &'static str,
    fields: &'static [Field],
    key: &'static [usize],
) -> Description {
    let plain = Description::of_fields(name, "", fields);
    Description {
        table: TableName::Own(table),
        key,
        routes: Routes { create: true, delete: true, ..plain.routes },
        ..plain
    }
}

/// The moment of each soft delete that a row cannot hold itself.
pub static DELETION_LOG: Description = table(
    "the record of cascaded soft deletes",
    "resource_deletions",
    &[
        column("table_name", Kind::Text, Role::ClientKey),
        column("row_key", Kind::Text, Role::ClientKey),
        column("microseconds", Kind::I64, Role::Data),
    ],
    &[0, 1],
);

/// In characters.
pub const LONGEST_PLAIN_KEY: usize = 230;

/// The first answer to each `Idempotency-Key`. `id` and `request` are SHA-256 hashes, and `expires` is in Unix milliseconds.
pub static IDEMPOTENCY_KEYS: Description = Description {
    indexes: &[&[2]],
    ..table(
        "the record of idempotency keys",
        "resource_idempotency_keys",
        &[
            column("id", Kind::Text, Role::ClientKey),
            column("request", Kind::Text, Role::Data),
            column("expires", Kind::I64, Role::Data),
            column("status", Kind::I32, Role::Data),
            Field { nullable: true, ..column("etag", Kind::Text, Role::Data) },
            Field { nullable: true, ..column("location", Kind::Text, Role::Data) },
            column("body", Kind::Bytes, Role::Data),
        ],
        &[0],
    )
};

/// The entries of all resources with `history`, and the positions in their feeds. `docs/reference/history.md` describes them.
pub static HISTORY_TABLES: [Description; 2] = [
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
