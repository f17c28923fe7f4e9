//! The compile-time checks of an aggregate field's path and condition.

use super::relations::ReadsAs;
use crate::caller::Caller;
use crate::model::{AggregateColumn, Column, Condition, Filter, Resource, ToMany, ToOne};

/// The handle of any relation.
#[diagnostic::on_unimplemented(
    message = "this path has a `{Self}` where it needs a relation",
    label = "not a relation",
    note = "`count` and `exists` take relations, as in `\"orders.lines\"`; the others take relations and then a field, as in `\"orders.total\"`"
)]
pub trait RelationHandle {
    type Target: Resource;
}

#[diagnostic::do_not_recommend]
impl<T, U: Resource> RelationHandle for ToOne<T, U> {
    type Target = U;
}

#[diagnostic::do_not_recommend]
impl<T, U: Resource> RelationHandle for ToMany<T, U> {
    type Target = U;
}

pub fn across<R: RelationHandle>(_: R) -> <R::Target as Resource>::Fields {
    R::Target::fields()
}

/// The handle of a stored, calculated or aggregate field.
#[diagnostic::on_unimplemented(
    message = "this path must end at a field",
    label = "it ends at a `{Self}`",
    note = "name the field after its relations, as in `\"orders.total\"`"
)]
pub trait StoredHandle {
    type Column;
}

#[diagnostic::do_not_recommend]
impl<T, V> StoredHandle for Column<T, V> {
    type Column = Self;
}

#[diagnostic::do_not_recommend]
impl<T, V> StoredHandle for AggregateColumn<T, V> {
    type Column = Column<T, V>;
}

pub fn assert_stored(_: impl StoredHandle) {}

/// For `min` and `max`, which have the type of their field.
pub fn assert_extreme<Ty, H: StoredHandle<Column: ReadsAs<Ty>>>(_: H) {}

/// A function pointer, since a mismatch then shows the two signatures side by side.
pub fn related_rows<R: RelationHandle>(_: R, caller: &Caller, when: fn(&Caller) -> Condition<R::Target>) -> Filter {
    when(caller).filter
}
