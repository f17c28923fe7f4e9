//! The tables that the library keeps for itself. Users have rows in them, so their layouts must stay readable.

use resource_core::model::{Description, Field, Role, Routes, TableName};
use resource_core::value::Kind;

pub const fn column(name: &'static str, kind: Kind, role: Role) -> Field {
    Field { name, wire: name, column: name, role, ..Field::new(kind, false) }
}

/// `name` is for messages.
pub const fn table(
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
