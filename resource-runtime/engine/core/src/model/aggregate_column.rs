//! The typed handle on an aggregate or a calculated field.

use std::fmt;
use std::ops::Deref;

use super::{Column, Resource};

/// An aggregate or a calculated field of type `V` in `T`. It makes conditions and sorts as a [`Column`] does, but no table has it.
pub struct AggregateColumn<T, V>(Column<T, V>);

impl<T, V> AggregateColumn<T, V> {
    #[doc(hidden)]
    pub const fn at(member: usize) -> Self {
        Self(Column::at(member))
    }
}

impl<T, V> Deref for AggregateColumn<T, V> {
    type Target = Column<T, V>;

    fn deref(&self) -> &Column<T, V> {
        &self.0
    }
}

impl<T, V> Clone for AggregateColumn<T, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, V> Copy for AggregateColumn<T, V> {}

impl<T: Resource, V> fmt::Debug for AggregateColumn<T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
