//! Single values: their kinds, their Rust types, and their forms as text and JSON.

mod document;
mod document_kind;
pub mod exact;
mod field_type;
pub mod json;
pub mod json_schema;
mod kind;
mod number;
mod row_key;
pub mod size;
mod timestamp;

mod storage;
pub mod text;
pub mod wide;
pub mod wire;

use std::cmp::Ordering;
use std::fmt;

use base64::Engine;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SubsecRound, Utc};
use rust_decimal::Decimal;
use uuid::Uuid;

pub use document::{Json, with_defaults};
pub use field_type::{FieldType, FieldValue, IntoField, ReadDocument};
pub use kind::{Category, Kind, same_text};
pub use row_key::RowKey;
pub use storage::Storage;

/// The value of one field, whatever its Rust type.
///
/// Only code that serves every resource meets this type: a [`FieldType`] written by hand, a custom
/// store, a plugin. `Display` gives the text that a query string or a path would carry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    Null,
    /// A `bool`.
    Bool(bool),
    /// Any integer that an `i64` holds.
    Int(i64),
    /// An `f32`.
    F32(f32),
    /// An `f64`.
    F64(f64),
    /// A `String`, or the name of an enum's variant.
    Text(String),
    /// A `Uuid`.
    Uuid(Uuid),
    /// A `Decimal`.
    Decimal(Decimal),
    /// A `NaiveDate`.
    Date(NaiveDate),
    /// A `NaiveTime`.
    Time(NaiveTime),
    /// A `NaiveDateTime`.
    DateTime(NaiveDateTime),
    /// A `DateTime<Utc>`.
    Instant(DateTime<Utc>),
    /// A `serde_json::Value`.
    Json(serde_json::Value),
    /// A `Vec<u8>`.
    Bytes(Vec<u8>),
    /// A `Vec` of any other field type.
    List(Vec<Value>),
    /// In a view only: the members of a related row.
    #[doc(hidden)]
    View(Vec<Option<Value>>),
    /// A `u64` above `i64::MAX`.
    UInt(u64),
    /// What a column holds, where that is no value of the field's type.
    #[doc(hidden)]
    Unfit(Box<Value>),
}

impl Value {
    /// Whether this is [`Value::Null`].
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The order of lists: null is the largest value, and text sorts by code point.
    ///
    /// Values that have no order (JSON, or two of different kinds) compare as equal.
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Int(_) | Self::UInt(_), Self::Int(_) | Self::UInt(_)) => self.as_integer().cmp(&other.as_integer()),
            (Self::F32(a), Self::F32(b)) => a.total_cmp(b),
            (Self::F64(a), Self::F64(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Uuid(a), Self::Uuid(b)) => a.cmp(b),
            (Self::Decimal(a), Self::Decimal(b)) => a.cmp(b),
            (Self::Date(a), Self::Date(b)) => a.cmp(b),
            (Self::Time(a), Self::Time(b)) => a.cmp(b),
            (Self::DateTime(a), Self::DateTime(b)) => a.cmp(b),
            (Self::Instant(a), Self::Instant(b)) => a.cmp(b),
            (Self::Bytes(a), Self::Bytes(b)) => a.cmp(b),
            _ => self.is_null().cmp(&other.is_null()),
        }
    }
}

#[doc(hidden)]
impl Value {
    /// `==`, but NaN is itself, or a row that holds one would always seem to have changed.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::F32(a), Self::F32(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Self::F64(a), Self::F64(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Self::List(a), Self::List(b)) => Self::are_same(a, b),
            (Self::Unfit(a), Self::Unfit(b)) => a.is_same(b),
            _ => self == other,
        }
    }

    pub fn are_same(left: &[Self], right: &[Self]) -> bool {
        left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.is_same(right))
    }

    pub fn integer(number: i128) -> Option<Self> {
        i64::try_from(number).map(Self::Int).or_else(|_| u64::try_from(number).map(Self::UInt)).ok()
    }

    pub fn as_integer(&self) -> Option<i128> {
        match *self {
            Self::Int(number) => Some(number.into()),
            Self::UInt(number) => Some(number.into()),
            _ => None,
        }
    }

    /// About how much it holds beyond its own size.
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            Self::Json(json) => json.to_string().len(),
            Self::List(items) => items.iter().map(|item| size_of::<Self>() + item.heap_bytes()).sum(),
            Self::Unfit(stored) => stored.heap_bytes(),
            _ => 0,
        }
    }

    /// Drops the distinctions that some database would lose: nanoseconds and the sign of zero.
    pub fn normalized(self) -> Self {
        match self {
            Self::F32(0.0) => Self::F32(0.0),
            Self::F64(0.0) => Self::F64(0.0),
            Self::Decimal(number) => Self::Decimal(number.normalize()),
            Self::Time(time) => Self::Time(time.trunc_subsecs(6)),
            Self::DateTime(time) => Self::DateTime(time.trunc_subsecs(6)),
            Self::Instant(time) => Self::Instant(time.trunc_subsecs(6)),
            Self::List(items) => Self::List(items.into_iter().map(Self::normalized).collect()),
            other => other,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::UInt(value) => value.fmt(f),
            Self::Unfit(stored) => stored.fmt(f),
            Self::F32(value) => value.fmt(f),
            Self::F64(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
            Self::Uuid(value) => value.fmt(f),
            Self::Decimal(value) => value.normalize().fmt(f),
            Self::Date(value) => value.fmt(f),
            Self::Time(value) => value.fmt(f),
            Self::DateTime(value) => timestamp::write(f, *value, ""),
            Self::Instant(value) => timestamp::write(f, value.naive_utc(), "Z"),
            Self::Json(value) => value.fmt(f),
            Self::Bytes(value) => base64::prelude::BASE64_STANDARD.encode(value).fmt(f),
            Self::List(values) => values.iter().map(Self::to_string).collect::<Vec<_>>().join(", ").fmt(f),
            Self::View(members) => Self::List(members.iter().flatten().cloned().collect()).fmt(f),
        }
    }
}
