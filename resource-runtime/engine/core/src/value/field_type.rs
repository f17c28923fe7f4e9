//! The traits that tie Rust types to [`Kind`] and [`Value`].

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use rust_decimal::Decimal;
use uuid::Uuid;

use super::{Kind, Value, text};

/// Reads a document as its Rust type, and writes that out again. An error has a JSON Pointer, and a message.
pub type ReadDocument = fn(&serde_json::Value) -> Result<serde_json::Value, (String, String)>;

/// A type that a resource's field can have, alone or in an `Option`.
///
/// Derive it for a fieldless enum or a newtype. Write it by hand for a type that checks its own
/// contents: what `from_value` refuses, a client is told as a 422.
///
/// ```
/// use resource_runtime::{FieldType, Kind, Value};
///
/// struct Even(i32);
///
/// impl FieldType for Even {
///     const KIND: Kind = Kind::I32;
///
///     fn to_value(&self) -> Value {
///         self.0.to_value()
///     }
///
///     fn from_value(value: Value) -> Result<Self, String> {
///         match i32::from_value(value)? {
///             number if number % 2 == 0 => Ok(Even(number)),
///             _ => Err("must be even".to_owned()),
///         }
///     }
/// }
///
/// assert!(Even::from_value(Value::Int(3)).is_err());
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a field type",
    label = "not supported",
    note = "supported: bool, the integers up to 64 bits, f32, f64, String, Uuid, Decimal, NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>, a `Vec` of any of those, serde_json::Value and Json<T>",
    note = "for a fieldless enum or a newtype of your own, add `#[derive(FieldType)]` to it"
)]
pub trait FieldType: Sized + Send + Sync + 'static {
    /// How values are stored and sent.
    const KIND: Kind;

    /// Whether `from_value` can refuse a value of the right kind, and so has to see all input.
    #[doc(hidden)]
    const REFINED: bool = true;

    /// For a `Json<T>`.
    #[doc(hidden)]
    const __READ_DOCUMENT: Option<ReadDocument> = None;
    #[doc(hidden)]
    const __KIND_AT: fn(&[String]) -> Option<Kind> = |_| None;

    /// The kind of a `Vec` of it. These three are here so that `u8` can have its own.
    #[doc(hidden)]
    const __VEC_KIND: Kind = Kind::List(&Self::KIND);

    #[doc(hidden)]
    fn __vec_to_value(items: &[Self]) -> Value {
        Value::List(items.iter().map(Self::to_value).collect())
    }

    #[doc(hidden)]
    fn __vec_from_value(value: Value) -> Result<Vec<Self>, String> {
        let Value::List(items) = value else { return Err(Self::__VEC_KIND.expectation()) };
        items
            .into_iter()
            .enumerate()
            .map(|(at, item)| Self::from_value(item).map_err(|why| text::of_item(Some(at), why)))
            .collect()
    }

    /// The value, in the variant that belongs to [`Self::KIND`].
    fn to_value(&self) -> Value;

    /// The inverse of [`Self::to_value`], which must accept whatever that returns.
    ///
    /// # Errors
    ///
    /// A message for the client, such as "must be even".
    fn from_value(value: Value) -> Result<Self, String>;
}

/// A [`FieldType`] or an `Option` of one: the whole type of a field. It cannot be implemented.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of a resource's field",
    label = "not supported",
    note = "supported: bool, the integers up to 64 bits, f32, f64, String, Uuid, Decimal, NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>, a `Vec` of any of those, serde_json::Value, Json<T>, and an `Option` of any",
    note = "for a fieldless enum or a newtype of your own, add `#[derive(FieldType)]` to it",
    note = "to keep a struct or a map in one JSON column, wrap it: `resource_runtime::Json<T>`, where `T` is `Serialize + Deserialize`",
    note = "to give each field of a struct a column, add `#[derive(Fields)]` to that struct, and `#[resource(flatten)]` to this field"
)]
pub trait FieldValue: Sized + Send + Sync + 'static + sealed::Sealed {
    /// The type without its `Option`.
    type Plain: FieldType;

    /// Whether this is an `Option`.
    const NULLABLE: bool;

    #[doc(hidden)]
    fn erase(&self) -> Value;

    #[doc(hidden)]
    fn restore(value: Value) -> Result<Self, String>;

    #[doc(hidden)]
    fn as_plain(value: &Self) -> Option<&Self::Plain>;
}

mod sealed {
    pub trait Sealed {}
    impl<T: super::FieldType> Sealed for T {}
    impl<T: super::FieldType> Sealed for Option<T> {}
}

#[diagnostic::do_not_recommend]
impl<T: FieldType> FieldValue for T {
    type Plain = T;
    const NULLABLE: bool = false;

    fn erase(&self) -> Value {
        self.to_value()
    }

    fn restore(value: Value) -> Result<Self, String> {
        T::from_value(value)
    }

    fn as_plain(value: &Self) -> Option<&T> {
        Some(value)
    }
}

#[diagnostic::do_not_recommend]
impl<T: FieldType> FieldValue for Option<T> {
    type Plain = T;
    const NULLABLE: bool = true;

    fn erase(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }

    fn restore(value: Value) -> Result<Self, String> {
        match value {
            Value::Null => Ok(None),
            value => T::from_value(value).map(Some),
        }
    }

    fn as_plain(value: &Self) -> Option<&T> {
        value.as_ref()
    }
}

/// A value that can stand for a `T`: a `T` itself, the inside of an `Option`, or `&str` for `String`.
///
/// Unlike `Into`, it leaves an integer literal only one type to have.
#[diagnostic::on_unimplemented(
    message = "expected a value of type `{T}`, found `{Self}`",
    label = "this must be of type `{T}`"
)]
pub trait IntoField<T> {
    /// Converts the value.
    fn into_field(self) -> T;
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<T> for T {
    fn into_field(self) -> T {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<Option<T>> for T {
    fn into_field(self) -> Option<T> {
        Some(self)
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<String> for &str {
    fn into_field(self) -> String {
        self.to_owned()
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<Option<String>> for &str {
    fn into_field(self) -> Option<String> {
        Some(self.to_owned())
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<String> for &String {
    fn into_field(self) -> String {
        self.clone()
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<Option<String>> for &String {
    fn into_field(self) -> Option<String> {
        Some(self.clone())
    }
}

macro_rules! field_types {
    ($($ty:ty: $kind:ident in $variant:ident $({ $($more:tt)* })?),* $(,)?) => {$(
        #[diagnostic::do_not_recommend]
        impl FieldType for $ty {
            const KIND: Kind = Kind::$kind;
            const REFINED: bool = false;

            fn to_value(&self) -> Value {
                Value::$variant(self.clone().into())
            }

            fn from_value(value: Value) -> Result<Self, String> {
                match value {
                    Value::$variant(inner) => inner.try_into().ok(),
                    _ => None,
                }
                .ok_or_else(|| Self::KIND.expectation())
            }

            $($($more)*)?
        }
    )*};
}

field_types! {
    bool: Bool in Bool,
    i16: I16 in Int,
    i32: I32 in Int,
    i64: I64 in Int,
    i8: I8 in Int,
    u8: U8 in Int {
        const __VEC_KIND: Kind = Kind::Bytes;

        fn __vec_to_value(bytes: &[u8]) -> Value {
            Value::Bytes(bytes.to_vec())
        }

        fn __vec_from_value(value: Value) -> Result<Vec<u8>, String> {
            if let Value::Bytes(bytes) = value { Ok(bytes) } else { Err(Kind::Bytes.expectation()) }
        }
    },
    u16: U16 in Int,
    u32: U32 in Int,
    f32: F32 in F32,
    f64: F64 in F64,
    String: Text in Text,
    Uuid: Uuid in Uuid,
    Decimal: Decimal in Decimal,
    NaiveDate: Date in Date,
    NaiveTime: Time in Time,
    NaiveDateTime: DateTime in DateTime,
    DateTime<Utc>: Instant in Instant,
    serde_json::Value: Json in Json,
}

#[diagnostic::do_not_recommend]
impl FieldType for u64 {
    const KIND: Kind = Kind::U64;
    const REFINED: bool = false;

    fn to_value(&self) -> Value {
        i64::try_from(*self).map_or(Value::UInt(*self), Value::Int)
    }

    fn from_value(value: Value) -> Result<Self, String> {
        value.as_integer().and_then(|number| number.try_into().ok()).ok_or_else(|| Self::KIND.expectation())
    }
}

#[diagnostic::do_not_recommend]
impl<T: FieldType> FieldType for Vec<T> {
    const KIND: Kind = T::__VEC_KIND;
    const REFINED: bool = T::REFINED;

    fn to_value(&self) -> Value {
        T::__vec_to_value(self)
    }

    fn from_value(value: Value) -> Result<Self, String> {
        T::__vec_from_value(value)
    }
}
