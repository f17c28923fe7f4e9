//! What the library knows about a field's type once the Rust type is erased.

use super::Value;

/// The kind of value a field holds. It decides the column type, the JSON form and the filters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `bool`
    Bool,
    /// `i16`
    I16,
    /// `i32`
    I32,
    /// `i64`
    I64,
    /// `u8`
    U8,
    /// `u16`
    U16,
    /// `u32`
    U32,
    /// `f32`
    F32,
    /// `f64`
    F64,
    /// `String`
    Text,
    /// One of these names.
    Enum(&'static [&'static str]),
    /// `Uuid`
    Uuid,
    /// `Decimal`
    Decimal,
    /// `NaiveDate`
    Date,
    /// `NaiveTime`
    Time,
    /// `NaiveDateTime`
    DateTime,
    /// `DateTime<Utc>`
    Instant,
    /// `serde_json::Value`
    Json,
    /// `Vec<u8>`
    Bytes,
    /// `i8`
    I8,
    /// `u64`
    U64,
    /// A `Vec` of values of this kind.
    List(&'static Kind),
}

/// The kinds that behave alike. Unlike [`Kind`], other crates can match it with no catch-all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Category {
    Flag,
    Integer,
    Float,
    Decimal,
    /// Text, or what is sent as text.
    Textual,
    Temporal,
    Json,
    Bytes,
    List,
}

impl Category {
    pub const fn of(kind: Kind) -> Self {
        match kind {
            Kind::Bool => Self::Flag,
            Kind::I16 | Kind::I32 | Kind::I64 | Kind::U8 | Kind::U16 | Kind::U32 | Kind::I8 | Kind::U64 => {
                Self::Integer
            }
            Kind::F32 | Kind::F64 => Self::Float,
            Kind::Decimal => Self::Decimal,
            Kind::Text | Kind::Enum(_) | Kind::Uuid => Self::Textual,
            Kind::Date | Kind::Time | Kind::DateTime | Kind::Instant => Self::Temporal,
            Kind::Json => Self::Json,
            Kind::Bytes => Self::Bytes,
            Kind::List(_) => Self::List,
        }
    }

    pub const fn is_number(self) -> bool {
        match self {
            Self::Integer | Self::Float | Self::Decimal => true,
            Self::Flag | Self::Textual | Self::Temporal | Self::Json | Self::Bytes | Self::List => false,
        }
    }
}

impl Kind {
    /// The smallest and largest value, if this is an integer kind. For `u64`, as far as an `i64` goes.
    pub const fn integer_range(self) -> Option<(i64, i64)> {
        match self {
            Self::I16 => Some((i16::MIN as i64, i16::MAX as i64)),
            Self::I32 => Some((i32::MIN as i64, i32::MAX as i64)),
            Self::I64 => Some((i64::MIN, i64::MAX)),
            Self::I8 => Some((i8::MIN as i64, i8::MAX as i64)),
            Self::U64 => Some((0, i64::MAX)),
            Self::U8 => Some((0, u8::MAX as i64)),
            Self::U16 => Some((0, u16::MAX as i64)),
            Self::U32 => Some((0, u32::MAX as i64)),
            Self::Bool
            | Self::F32
            | Self::F64
            | Self::Text
            | Self::Enum(_)
            | Self::Uuid
            | Self::Decimal
            | Self::Date
            | Self::Time
            | Self::DateTime
            | Self::Instant
            | Self::Json
            | Self::List(_)
            | Self::Bytes => None,
        }
    }
}

#[doc(hidden)]
impl Kind {
    pub const fn whole_range(self) -> Option<(i128, i128)> {
        match (self, self.integer_range()) {
            (Self::U64, _) => Some((0, u64::MAX as i128)),
            (_, Some((min, max))) => Some((min as i128, max as i128)),
            (_, None) => None,
        }
    }

    /// The kind of a list's items, and any other kind itself.
    pub const fn item(self) -> Self {
        if let Self::List(item) = self { *item } else { self }
    }

    pub const fn is_integer(self) -> bool {
        matches!(Category::of(self), Category::Integer)
    }

    pub const fn is_temporal(self) -> bool {
        matches!(Category::of(self), Category::Temporal)
    }

    /// Whether values can be compared, and so filtered, sorted and indexed.
    pub const fn is_scalar(self) -> bool {
        match Category::of(self) {
            Category::Flag
            | Category::Integer
            | Category::Float
            | Category::Decimal
            | Category::Textual
            | Category::Temporal => true,
            Category::Json | Category::Bytes | Category::List => false,
        }
    }

    /// The Rust type, for messages to the programmer.
    pub const fn rust_name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::U8 => "u8",
            Self::U16 => "u16",
            Self::U32 => "u32",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::Text => "String",
            Self::Enum(_) => "enum",
            Self::Uuid => "Uuid",
            Self::Decimal => "Decimal",
            Self::Date => "NaiveDate",
            Self::Time => "NaiveTime",
            Self::DateTime => "NaiveDateTime",
            Self::Instant => "DateTime<Utc>",
            Self::Json => "serde_json::Value",
            Self::Bytes => "Vec<u8>",
            Self::I8 => "i8",
            Self::U64 => "u64",
            Self::List(_) => "Vec",
        }
    }

    /// What a client is told when a value is not of this kind.
    pub fn expectation(self) -> String {
        let noun = match self {
            Self::Bool => "true or false",
            Self::I16 | Self::I32 | Self::I64 | Self::U8 | Self::U16 | Self::U32 | Self::I8 | Self::U64 => "an integer",
            Self::F32 | Self::F64 => "a number",
            Self::Text => "a string",
            Self::Enum(names) => return format!("must be one of {}", names.join(", ")),
            Self::Uuid => "a UUID",
            Self::Decimal => "a decimal number such as 12.50",
            Self::Date => "a date such as 2025-03-01",
            Self::Time => "a time such as 14:30:00",
            Self::DateTime => "a date and time with no offset, such as 2025-03-01T14:30:00",
            Self::Instant => "a date and time with an offset, such as 2025-03-01T14:30:00Z",
            Self::Json => "JSON",
            Self::Bytes => "base64",
            Self::List(_) => "an array",
        };
        format!("must be {noun}")
    }

    /// What a hook sees in a field that the database has yet to fill in.
    pub fn placeholder(self) -> Value {
        match self {
            Self::Bool => Value::Bool(false),
            Self::I16 | Self::I32 | Self::I64 | Self::U8 | Self::U16 | Self::U32 | Self::I8 | Self::U64 => {
                Value::Int(0)
            }
            Self::F32 => Value::F32(0.0),
            Self::F64 => Value::F64(0.0),
            Self::Text => Value::Text(String::new()),
            Self::Enum(names) => Value::Text(names.first().copied().unwrap_or("").to_owned()),
            Self::Uuid => Value::Uuid(Default::default()),
            Self::Decimal => Value::Decimal(Default::default()),
            Self::Date => Value::Date(Default::default()),
            Self::Time => Value::Time(Default::default()),
            Self::DateTime => Value::DateTime(Default::default()),
            Self::Instant => Value::Instant(Default::default()),
            Self::Json => Value::Json(Default::default()),
            Self::Bytes => Value::Bytes(Vec::new()),
            Self::List(_) => Value::List(Vec::new()),
        }
    }
}

/// `==`, for where only a `const fn` will do.
pub const fn same_text(left: &str, right: &str) -> bool {
    let (mut left, mut right) = (left.as_bytes(), right.as_bytes());
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
        if *a != *b {
            return false;
        }
        (left, right) = (left_rest, right_rest);
    }
    left.is_empty() && right.is_empty()
}
