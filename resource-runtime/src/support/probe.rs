//! Asks about a field's type in a way that cannot fail to compile.
//!
//! An inherent item wins over a trait's when its bounds hold. So `Probe::<T>::X` is the real thing
//! for a supported type and a harmless stand-in for any other, and an unsupported type gets one
//! error, from its one assertion, rather than one for each use.

use std::marker::PhantomData;

use super::Shape;
use super::functions::{CleanFn, RuleFn};
use crate::model::{Field, Mismatch};
use crate::value::{FieldType, FieldValue, IntoField, Kind, Value};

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
        ..Field::new(T::Plain::KIND, T::NULLABLE)
    };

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

/// Never runs: a program that needs it has already been given a compile error.
#[allow(unused_variables)]
pub trait Unsupported<T> {
    const SHAPE: Shape = Shape { kind: None, nullable: false };
    const KIND: Kind = super::UNKNOWN_KIND;
    const REFINED: bool = false;
    const FIELD: Field = Field::new(Kind::Text, false);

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
