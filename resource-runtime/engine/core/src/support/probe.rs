//! Asks about a field's type in a way that cannot fail to compile.
//!
//! An inherent item wins over a trait's when its bounds hold. So `Probe::<T>::X` is the real thing
//! for a supported type and a harmless stand-in for any other, and an unsupported type gets one
//! error, from its one assertion, rather than one for each use.

use std::marker::PhantomData;

use super::Shape;
use super::functions::{CleanFn, RuleFn};
use crate::model::{Field, Mismatch, Resource};
use crate::value::{FieldType, FieldValue, IntoField, Kind, ReadDocument, Value};

/// The kind of a type whose own mistake has been reported. It passes every later check.
pub const UNKNOWN_KIND: Kind = Kind::Enum(&[]);

/// Questions about the field type `T`.
pub struct Probe<T>(PhantomData<T>);

impl<T: FieldValue> Probe<T> {
    pub const SHAPE: Shape = Shape {
        kind: if let Kind::Enum([]) = T::Plain::KIND { None } else { Some(T::Plain::KIND) },
        nullable: T::NULLABLE,
    };
    pub const KIND: Kind = T::Plain::KIND;
    pub const REFINED: bool = T::Plain::REFINED;
    pub const FIELD: Field = Field {
        refine: if T::Plain::REFINED { Some(|value| T::restore(value.clone()).map(drop)) } else { None },
        read_document: Self::READ_DOCUMENT,
        kind_at: T::Plain::__KIND_AT,
        ..Field::new(T::Plain::KIND, T::NULLABLE)
    };
    pub const READ_DOCUMENT: Option<ReadDocument> = T::Plain::__READ_DOCUMENT;
    pub const COMPUTED: Field =
        Field { kind: Self::KIND.item(), is_list: matches!(Self::KIND, Kind::List(_)), ..Self::FIELD };

    pub fn erase(value: &T) -> Value {
        value.erase()
    }

    pub fn restore(value: Value) -> Result<T, String> {
        T::restore(value)
    }

    pub fn take(slots: &mut [Option<Value>], slot: usize) -> Result<T, Mismatch> {
        T::restore(slots[slot].take().unwrap_or(Value::Null)).map_err(|message| Mismatch { slot, message })
    }

    pub fn take_if_given(slots: &mut [Option<Value>], slot: usize) -> Result<Option<T>, Mismatch> {
        slots[slot].is_some().then(|| Self::take(slots, slot)).transpose()
    }

    pub fn default_value(value: impl IntoField<T>) -> Value {
        value.into_field().erase()
    }

    pub fn clean<M>(clean: impl CleanFn<T::Plain, M>, value: Value) -> Result<Value, String> {
        Ok(clean.clean(T::Plain::from_value(value)?).to_value())
    }

    pub fn validate<M>(rule: impl RuleFn<T::Plain, M>, value: &Value) -> Result<(), String> {
        rule.check(&T::Plain::from_value(value.clone())?)
    }
}

/// What somebody writes as a field's type who means a relation.
pub trait RelatedRows {}

impl<T: Resource> RelatedRows for T {}
impl<T: Resource> RelatedRows for Option<T> {}
impl<T: Resource> RelatedRows for Vec<T> {}

impl<T: RelatedRows> Probe<T> {
    pub const IS_RELATED: bool = true;

    /// It is reported otherwise.
    pub fn assert_field_value() {}
}

/// A type that a `computed` member can have.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of a computed member",
    label = "not supported",
    note = "supported: any type that a field can have",
    note = "for anything else, return a `serde_json::Value`"
)]
pub trait ComputedValue {}

#[diagnostic::do_not_recommend]
impl<T: FieldValue> ComputedValue for T {}

pub const fn assert_computed_value<T: ComputedValue>() {}

#[cfg(feature = "schemars")]
mod schemas {
    use super::Probe;
    use crate::value::{Json, json_schema};

    impl<T: schemars::JsonSchema> Probe<Json<T>> {
        pub const SCHEMA: Option<fn() -> serde_json::Value> = Some(json_schema::of_type::<T>);
    }

    impl<T: schemars::JsonSchema> Probe<Option<Json<T>>> {
        pub const SCHEMA: Option<fn() -> serde_json::Value> = Probe::<Json<T>>::SCHEMA;
    }
}

/// Never runs: a program that needs it has already been given a compile error.
#[allow(unused_variables)]
pub trait Unsupported<T> {
    const SHAPE: Shape = Shape { kind: None, nullable: false };
    const KIND: Kind = UNKNOWN_KIND;
    const REFINED: bool = false;
    const FIELD: Field = Field::new(Kind::Text, false);
    const COMPUTED: Field = Self::FIELD;
    const READ_DOCUMENT: Option<ReadDocument> = None;
    /// Unlike the others, this is also for a supported type that has no schema.
    const SCHEMA: Option<fn() -> serde_json::Value> = None;
    /// So are these two, for any type but `RelatedRows`.
    const IS_RELATED: bool = false;

    fn assert_field_value()
    where
        T: FieldValue,
    {
    }

    fn erase(value: &T) -> Value {
        Value::Null
    }

    fn restore(value: Value) -> Result<T, String> {
        Err(String::new())
    }

    fn take(slots: &mut [Option<Value>], slot: usize) -> Result<T, Mismatch> {
        Err(Mismatch { slot, message: String::new() })
    }

    fn take_if_given(slots: &mut [Option<Value>], slot: usize) -> Result<Option<T>, Mismatch> {
        Ok(None)
    }

    fn default_value<V>(value: V) -> Value {
        Value::Null
    }

    fn clean<F>(clean: F, value: Value) -> Result<Value, String> {
        Ok(value)
    }

    fn validate<F>(rule: F, value: &Value) -> Result<(), String> {
        Ok(())
    }
}

impl<T> Unsupported<T> for Probe<T> {}
