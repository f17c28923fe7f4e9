//! The rows of an `inline` relation, in the typed bodies of their parent.

use std::fmt;
use std::marker::PhantomData;

use super::dto::is_not_given;
use super::{Input, Resource, Slots, to_slots};
use crate::support::Included;
use crate::value::{IntoField, Value};

/// One row of an `inline` `has_many` or `has_one`, in a `Create`, `Update` or `Patch` of its parent.
///
/// Its reference to the parent is set for it, whatever its body says.
///
/// ```
/// use resource_runtime::Child;
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// #[resource(has_many(lines, resource = Line, by = order_id, inline))]
/// struct Order {
///     id: i64,
/// }
///
/// #[derive(Resource)]
/// struct Line {
///     id: i64,
///     order_id: i64,
///     quantity: i32,
/// }
///
/// // Keeps line 1, adds a line, and deletes any others.
/// let new = LinePatch { quantity: Some(2), ..LinePatch::default() };
/// let patch = OrderPatch { lines: Some(vec![Child::keep(1), Child::new(new)]) };
/// ```
pub struct Child<T> {
    slots: Slots,
    resource: PhantomData<fn() -> T>,
}

impl<T: Resource> Child<T> {
    /// A new row, from its `Create` or from a `Patch` with the fields that it needs.
    pub fn new<I: Input<Resource = T>>(body: I) -> Self {
        Self { slots: given_slots(&body), resource: PhantomData }
    }

    /// The row with `key`, changed by an `Update` or a `Patch`.
    pub fn update<I: Input<Resource = T>>(key: impl IntoField<T::Key>, body: I) -> Self {
        Self::new(body).with_key(&key.into_field())
    }

    /// The row with `key`, as it is.
    pub fn keep(key: impl IntoField<T::Key>) -> Self {
        Self { slots: vec![None; T::description().width()], resource: PhantomData }.with_key(&key.into_field())
    }

    fn with_key(mut self, key: &T::Key) -> Self {
        for (&field, value) in T::description().key.iter().zip(T::key_values(key)) {
            self.slots[field] = Some(value.normalized());
        }
        self
    }
}

/// What a typed body gives, with a slot for every member.
pub fn given_slots<I: Input>(body: &I) -> Slots {
    let description = I::Resource::description();
    let mut slots = to_slots(body, description.width());
    for (slot, field) in slots.iter_mut().zip(description.fields) {
        slot.take_if(|value| field.is_generated_key() || is_not_given(field, value, I::MODE));
    }
    slots
}

impl<T> Clone for Child<T> {
    fn clone(&self) -> Self {
        Self { slots: self.slots.clone(), resource: PhantomData }
    }
}

impl<T> PartialEq for Child<T> {
    fn eq(&self, other: &Self) -> bool {
        self.slots == other.slots
    }
}

impl<T: Resource> fmt::Debug for Child<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::dto::debug_members(T::description().name, T::description(), &self.slots, f)
    }
}

fn restore<T>(value: Value) -> Result<Child<T>, String> {
    let Value::View(slots) = value else { return Err("must be an object".to_owned()) };
    Ok(Child { slots, resource: PhantomData })
}

impl<T> Included for Option<Child<T>> {
    fn erase(&self) -> Value {
        self.as_ref().map_or(Value::Null, |child| Value::View(child.slots.clone()))
    }

    fn restore(value: Value) -> Result<Self, String> {
        (!value.is_null()).then(|| restore(value)).transpose()
    }
}

impl<T> Included for Vec<Child<T>> {
    fn erase(&self) -> Value {
        Value::List(self.iter().map(|child| Value::View(child.slots.clone())).collect())
    }

    fn restore(value: Value) -> Result<Self, String> {
        let Value::List(rows) = value else { return Err("must be an array".to_owned()) };
        rows.into_iter().map(restore).collect()
    }
}
