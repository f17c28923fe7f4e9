//! A resource matched to the table that holds it.

use super::catalog::Catalog;
use super::column_type::ColumnType;
use crate::database::Dialect;
use crate::database::statement::Storage;
use crate::model::Description;
use crate::problem::FieldError;
use crate::value::{Kind, Value};

pub(crate) struct Table {
    pub(super) description: &'static Description,
    pub(super) dialect: Dialect,
    /// Quoted, with its schema.
    pub(super) name: String,
    /// One for each field.
    pub(super) columns: Vec<Column>,
    pub(super) kinds: Vec<Kind>,
    /// Every column, quoted and joined.
    pub(super) select_list: String,
    pub(super) catalog: Catalog,
    pub(super) key_is_indexed: bool,
}

pub(super) struct Column {
    /// Quoted.
    pub name: String,
    pub storage: Storage,
    pub declared: ColumnType,
    pub has_default: bool,
    /// Its collation may take different texts for equal.
    pub loose: bool,
    /// On SQLite: other programs may have stored one value in several forms.
    pub respelled: bool,
}

impl Table {
    /// Refuses a value that the field's column cannot hold exactly.
    pub(crate) fn check(&self, field: usize, value: &Value) -> Result<(), FieldError> {
        self.columns[field].declared.check(&self.description.fields[field], value)
    }

    /// Whether the database fills in the field when an insert leaves it out.
    pub(crate) fn has_default(&self, field: usize) -> bool {
        self.columns[field].has_default
    }

    pub(crate) fn key_is_indexed(&self) -> bool {
        self.key_is_indexed
    }

    pub(super) fn field_of(&self, column: &str) -> Option<usize> {
        self.description.fields.iter().position(|field| self.catalog.same_name(field.column, column))
    }
}
