//! The questions that const assertions ask of a field's type.

use crate::value::{Kind, same_text};

/// `kind` is `None` for an unsupported type. That has its own error, so it passes every test here.
#[derive(Clone, Copy)]
pub struct Shape {
    pub kind: Option<Kind>,
    pub nullable: bool,
}

macro_rules! tests {
    ($($name:ident: $kind:pat,)*) => {
        impl Shape {$(
            pub const fn $name(self) -> bool {
                matches!(self.kind, None | Some($kind))
            }
        )*}
    };
}

tests! {
    is_text: Kind::Text,
    is_bool: Kind::Bool,
    is_i64: Kind::I64 | Kind::U64,
    is_decimal: Kind::Decimal,
    is_timestamp: Kind::DateTime | Kind::Instant,
    has_length: Kind::Text | Kind::Bytes | Kind::List(_),
    takes_fraction: Kind::F32 | Kind::F64 | Kind::Decimal,
    is_version: Kind::I16 | Kind::I32 | Kind::I64 | Kind::U16 | Kind::U32 | Kind::U64 | Kind::Uuid,
    is_identity: Kind::I16 | Kind::I32 | Kind::I64 | Kind::U16 | Kind::U32 | Kind::U64 | Kind::Uuid | Kind::Text,
}

impl Shape {
    pub const fn is_optional(self) -> bool {
        self.nullable || self.kind.is_none()
    }

    pub const fn is_required(self) -> bool {
        !self.nullable
    }

    pub const fn is_scalar(self) -> bool {
        !matches!(self.kind, Some(kind) if !kind.is_scalar())
    }

    /// Whether it is no list of what a list cannot hold.
    pub const fn is_storable(self) -> bool {
        !matches!(self.kind, Some(Kind::List(item)) if !item.is_scalar())
    }

    pub const fn is_exact(self) -> bool {
        self.is_scalar() && !matches!(self.kind, Some(Kind::F32 | Kind::F64))
    }

    /// Whether a lone key of this type is made by the server or the database.
    pub const fn is_generated(self) -> bool {
        !matches!(self.kind, Some(kind) if !(kind.is_integer() || matches!(kind, Kind::Uuid)))
    }

    pub const fn is_client_given(self) -> bool {
        self.kind.is_none() || !self.is_generated()
    }

    pub const fn is_integer(self) -> bool {
        !matches!(self.kind, Some(kind) if !kind.is_integer())
    }

    pub const fn is_number(self) -> bool {
        self.is_integer() || self.takes_fraction()
    }

    pub const fn has_range(self) -> bool {
        self.takes_fraction() || matches!(self.kind, Some(kind) if kind.is_integer() || kind.is_temporal())
    }

    pub const fn takes_integer(self, number: i128) -> bool {
        match self.kind {
            Some(kind) if kind.is_integer() => {
                matches!(kind.whole_range(), Some((min, max)) if min <= number && number <= max)
            }
            _ => self.takes_fraction(),
        }
    }

    /// `numeric` and `dated` say what else the text could be read as.
    pub const fn takes_string(self, text: &str, numeric: bool, dated: bool) -> bool {
        match self.kind {
            None | Some(Kind::Text) => true,
            Some(Kind::Decimal) => numeric,
            Some(Kind::Enum(mut names)) => {
                while let [name, rest @ ..] = names {
                    if same_text(name, text) {
                        return true;
                    }
                    names = rest;
                }
                false
            }
            Some(kind) => dated && kind.is_temporal(),
        }
    }
}
