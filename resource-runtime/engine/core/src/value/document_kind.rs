//! What a Rust type holds at a path into its JSON.
//!
//! serde has no reflection, but a type says what it expects when it is deserialized. So it is given a document that has only
//! that path, and stopped when it asks for the value at the end.

use std::any::type_name;
use std::fmt;

use rust_decimal::Decimal;
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::Kind;

/// A type can wrap itself without end.
const MOST_WRAPPERS: u8 = 64;

/// Text, a number (`F64`), a flag, or a `Decimal`, which is a number or its digits in a text. `None` where the type would take any, or has no such path.
pub(super) fn kind_at<T: DeserializeOwned>(steps: &[String]) -> Option<Kind> {
    T::deserialize(Tracer { steps, wrappers: 0 }).err()?.0
}

/// Ends the deserializing, with what was found.
#[derive(Debug)]
struct Stop(Option<Kind>);

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the end of the path")
    }
}

impl std::error::Error for Stop {}

impl de::Error for Stop {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self(None)
    }
}

/// The document that has only these steps.
#[derive(Clone, Copy)]
struct Tracer<'a> {
    steps: &'a [String],
    wrappers: u8,
}

impl Tracer<'_> {
    fn unwrapped(self) -> Result<Self, Stop> {
        (self.wrappers < MOST_WRAPPERS).then_some(Self { wrappers: self.wrappers + 1, ..self }).ok_or(Stop(None))
    }

    fn below(self) -> Result<Self, Stop> {
        Ok(Self { steps: self.steps.get(1..).ok_or(Stop(None))?, ..self })
    }
}

macro_rules! ends {
    ($kind:expr => $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Stop> {
            let is_decimal = type_name::<V::Value>() == type_name::<Decimal>();
            Err(Stop(if is_decimal { Some(Kind::Decimal) } else { $kind }.filter(|_| self.steps.is_empty())))
        }
    )*};
}

impl<'de> Deserializer<'de> for Tracer<'_> {
    type Error = Stop;

    ends!(None::<Kind> => deserialize_any);
    ends!(Some(Kind::Bool) => deserialize_bool);
    ends!(Some(Kind::Text) => deserialize_str deserialize_string deserialize_char);
    ends!(Some(Kind::F64) => deserialize_f32 deserialize_f64);
    ends!(Some(Kind::F64) => deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128);
    ends!(Some(Kind::F64) => deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);
    serde::forward_to_deserialize_any!(bytes byte_buf unit unit_struct tuple_struct identifier ignored_any);

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_some(self.unwrapped()?)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_newtype_struct(self.unwrapped()?)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_seq(self)
    }

    /// To reach a later item, the earlier ones would have to be made up.
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Stop> {
        if self.steps.first().is_some_and(|step| step == "0") { visitor.visit_seq(self) } else { Err(Stop(None)) }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_map(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_map(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Stop> {
        if self.steps.is_empty() {
            Err(Stop(Some(Kind::Text)))
        } else {
            visitor.visit_enum(MapAccessDeserializer::new(self))
        }
    }
}

impl<'de> SeqAccess<'de> for Tracer<'_> {
    type Error = Stop;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Stop> {
        seed.deserialize(self.below()?).and(Err(Stop(None)))
    }
}

impl<'de> MapAccess<'de> for Tracer<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Stop> {
        seed.deserialize(MemberName(self.steps.first().ok_or(Stop(None))?)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        seed.deserialize(self.below()?).and(Err(Stop(None)))
    }
}

/// A step as the key of a map, which may be a number.
struct MemberName<'a>(&'a str);

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
            visitor.visit_i64(self.0.parse().map_err(|_| Stop(None))?)
        }
    )*};
}

impl<'de> Deserializer<'de> for MemberName<'_> {
    type Error = Stop;

    integers!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64);
    integers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    serde::forward_to_deserialize_any! {
        bool f32 f64 char str string bytes byte_buf option unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_str(self.0)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_enum(StrDeserializer::new(self.0))
    }
}
