//! The parts of `CREATE` that each backend spells in its own way.

use resource_core::value::Value;

use crate::schema::{TableSchema, Type};

/// A backend whose tables can be defined. Migrations are written for those that are not compiled in, too.
pub(crate) trait Definitions {
    fn type_names(&self) -> TypeNames;

    /// The definition of a key that counts up. `plain` is that of any other column.
    fn serial_column(&self, name: &str, plain: &str) -> String;

    /// What follows the columns of a new table.
    fn table_options(&self) -> &'static str;

    /// `schema` is quoted.
    fn create_schema(&self, schema: &str) -> Option<String>;

    /// What a backslash means in quotes may depend on the server's settings.
    fn text_literal(&self, text: &str) -> String;

    /// The literal of a value, where it is not the usual one.
    fn special_literal(&self, ty: &Type, value: &Value) -> Option<String>;

    /// What follows `DEFAULT`.
    fn default_clause(&self, ty: &Type, literal: String) -> String;

    /// The names of a table, and of its columns, that the backend cannot take.
    fn long_names<'t>(&self, table: &'t TableSchema) -> Vec<&'t String>;

    /// The columns of each index that is too wide for the backend.
    fn wide_indexes<'t>(&self, table: &'t TableSchema) -> Vec<&'t [String]>;

    /// For a table that has searched columns. The statements can be run again, and on a table that has rows.
    fn create_search_index(&self, table: &TableSchema) -> Vec<String>;

    fn drop_search_index(&self, table: &TableSchema) -> Vec<String>;

    /// The name and the source of each index or trigger that keeps that index current.
    fn search_index_parts(&self, table: &TableSchema) -> Vec<(String, String)>;
}

/// The types whose names differ between backends.
pub(crate) struct TypeNames {
    pub u64: &'static str,
    pub f32: &'static str,
    pub f64: &'static str,
    pub text: &'static str,
    pub variant: &'static str,
    pub uuid: &'static str,
    pub time: &'static str,
    pub date_time: &'static str,
    pub instant: &'static str,
    pub json: &'static str,
    pub bytes: &'static str,
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
