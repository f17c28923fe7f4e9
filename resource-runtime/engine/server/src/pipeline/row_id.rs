//! Telling a row from those of every resource.

use resource_core::model::{Description, Record};
use resource_core::value::{RowKey, Value};

/// A resource's path, and a row's key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RowId(&'static str, RowKey);

impl RowId {
    pub(crate) fn new(description: &Description, key: &[Value]) -> Self {
        Self(description.path, RowKey::of(key))
    }

    pub(crate) fn of(description: &Description, row: &Record) -> Self {
        Self(description.path, description.row_key(row))
    }
}
