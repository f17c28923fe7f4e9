//! The classes of SQL column, and the kinds that each can hold.

use super::Kind;

/// The class of a column's SQL type, which decides how a value is bound to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Bool,
    Integer,
    Float,
    Double,
    Numeric,
    Text,
    Uuid,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Json,
    Jsonb,
    Bytes,
    /// PostgreSQL's array of these, and JSON text elsewhere.
    Array(&'static Storage),
}

impl Storage {
    /// Where a value of `kind` goes in a table of ours.
    pub const fn of(kind: Kind) -> Self {
        match kind {
            Kind::Bool => Self::Bool,
            Kind::I16 | Kind::I32 | Kind::I64 | Kind::U8 | Kind::U16 | Kind::U32 | Kind::I8 | Kind::U64 => {
                Self::Integer
            }
            Kind::F32 => Self::Float,
            Kind::F64 => Self::Double,
            Kind::Text | Kind::Enum(_) => Self::Text,
            Kind::Uuid => Self::Uuid,
            Kind::Decimal => Self::Numeric,
            Kind::Date => Self::Date,
            Kind::Time => Self::Time,
            Kind::DateTime => Self::Timestamp,
            Kind::Instant => Self::Timestamptz,
            Kind::Json => Self::Jsonb,
            Kind::Bytes => Self::Bytes,
            Kind::List(item) => Self::of(*item).array(),
        }
    }

    pub const fn array(self) -> Self {
        Self::Array(match self {
            Self::Bool => &Self::Bool,
            Self::Integer => &Self::Integer,
            Self::Float => &Self::Float,
            Self::Double => &Self::Double,
            Self::Numeric => &Self::Numeric,
            Self::Uuid => &Self::Uuid,
            Self::Date => &Self::Date,
            Self::Time => &Self::Time,
            Self::Timestamp => &Self::Timestamp,
            Self::Timestamptz => &Self::Timestamptz,
            Self::Text | Self::Json | Self::Jsonb | Self::Bytes | Self::Array(_) => &Self::Text,
        })
    }

    /// Whether such a column can hold a value of `kind`, exactly and in order.
    pub const fn holds(self, kind: Kind) -> bool {
        match kind {
            Kind::Bool => matches!(self, Self::Bool | Self::Integer),
            Kind::I16 | Kind::I32 | Kind::I64 | Kind::U8 | Kind::U16 | Kind::U32 | Kind::I8 => {
                matches!(self, Self::Integer)
            }
            Kind::U64 => matches!(self, Self::Integer | Self::Numeric),
            Kind::List(item) => match self {
                Self::Array(held) => held.holds(*item),
                _ => self.holds(Kind::Json),
            },
            Kind::F32 => matches!(self, Self::Float),
            Kind::F64 => matches!(self, Self::Double),
            Kind::Text | Kind::Enum(_) => matches!(self, Self::Text),
            Kind::Uuid => matches!(self, Self::Uuid | Self::Text | Self::Bytes),
            // `diesel print-schema` calls SQLite's NUMERIC a `Double`.
            Kind::Decimal => matches!(self, Self::Numeric | Self::Double),
            Kind::Date => matches!(self, Self::Date | Self::Text),
            Kind::Time => matches!(self, Self::Time | Self::Text),
            Kind::DateTime | Kind::Instant => matches!(self, Self::Timestamp | Self::Timestamptz | Self::Text),
            Kind::Json => matches!(self, Self::Json | Self::Jsonb | Self::Text),
            Kind::Bytes => matches!(self, Self::Bytes),
        }
    }
}
