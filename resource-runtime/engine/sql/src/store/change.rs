//! What a write of rows is given, and how it fails.

use resource_core::error::Error;
use resource_core::model::Record;
use resource_core::value::Value;

/// An error, and the position of the row that caused it.
pub struct Failed(pub usize, pub Error);

/// The fields that an error must not name, since the caller cannot read them.
pub type Unreadable<'a> = &'a [usize];

/// A row before and after a change.
#[derive(Clone, Copy)]
pub struct RowChange<'a> {
    pub old: &'a Record,
    pub new: &'a Record,
}

/// Like [`identity`], but equal too for texts that differ in case or padding, as most collations have it.
pub fn loose_identity<'a>(values: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string().trim_end().to_lowercase()).collect()
}

/// Values in a form that can be hashed, and is equal exactly when they are.
pub fn identity<'a>(values: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    values.into_iter().map(Value::to_string).collect()
}
