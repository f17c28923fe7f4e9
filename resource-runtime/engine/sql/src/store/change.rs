//! What a write of rows is given, and how it fails.

use resource_core::error::Error;
use resource_core::model::Record;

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

impl RowChange<'_> {
    pub(crate) fn changes(&self, field: usize) -> bool {
        !self.old[field].is_same(&self.new[field])
    }
}
