//! What changing a column's type does to its values.

use resource_core::value::{Category, Kind};

use crate::database::Dialect;
use crate::schema::Type;
use crate::schema::ddl::literal;

const ENUM_CHARACTERS: usize = 128;
const LONGEST_INTEGER: usize = 20;

/// Whether a column's values survive a change of type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Conversion {
    Lossless,
    /// Some values may not fit, or may be rounded.
    Narrowing,
    Unsupported,
}

/// The digits before and after the point that an exact number can have.
fn digits(ty: &Type) -> Option<(u32, u32)> {
    match ty {
        Type::Decimal { precision, scale } => Some((precision - scale, *scale)),
        _ => ty.kind().whole_range().map(|(_, max)| (max.ilog10() + 1, 0)),
    }
}

pub(crate) fn conversion(from: &Type, to: &Type) -> Conversion {
    let (from_range, to_range) = (from.kind().whole_range(), to.kind().whole_range());
    let is_lossless = match (from, to) {
        _ if from == to => true,
        // The items keep their spelling in JSON.
        (Type::List { item: old }, Type::List { item }) => {
            let is_alike = Category::of(old.kind()) == Category::of(item.kind())
                && !old.kind().is_temporal()
                && **old != Type::F32;
            return if is_alike && conversion(old, item) == Conversion::Lossless {
                Conversion::Lossless
            } else {
                Conversion::Unsupported
            };
        }
        // SQLite keeps the greatest as blobs, which no cast carries over.
        (Type::U64, _) | (Type::Text | Type::Varchar { .. } | Type::Enum { .. } | Type::Decimal { .. }, Type::U64) => {
            return Conversion::Unsupported;
        }
        (Type::F32, Type::F64) | (Type::DateTime, Type::Instant) | (Type::Instant, Type::DateTime) => true,
        (Type::F64, Type::F32) => false,
        (Type::Enum { variants: old }, Type::Enum { variants }) => old.iter().all(|name| variants.contains(name)),
        (Type::Enum { variants }, Type::Varchar { length }) => {
            variants.iter().all(|name| name.chars().count() <= (*length).min(ENUM_CHARACTERS))
        }
        (Type::Varchar { length: old }, Type::Varchar { length }) => old <= length,
        _ if from.kind() == Kind::Text && (to.kind() == Kind::Text || to_range.is_some()) => *to == Type::Text,
        (_, Type::Text) if from_range.is_some() => true,
        (_, Type::Varchar { length }) if from_range.is_some() => *length >= LONGEST_INTEGER,
        _ => match (digits(from), digits(to), to_range) {
            (Some(_), _, Some((min, max))) => from_range.is_some_and(|(low, high)| min <= low && high <= max),
            (Some(old), Some(new), None) => old.0 <= new.0 && old.1 <= new.1,
            _ => return Conversion::Unsupported,
        },
    };
    if is_lossless { Conversion::Lossless } else { Conversion::Narrowing }
}

/// The digits after the point that values are rounded to, if they are.
pub(crate) fn rounding(from: &Type, to: &Type) -> Option<u32> {
    digits(from).zip(digits(to)).filter(|(old, new)| new.1 < old.1).map(|(_, new)| new.1)
}

/// For a narrowing: the test that the value in `column` fits the new type.
pub(crate) fn fits(dialect: Dialect, column: &str, from: &Type, to: &Type) -> String {
    let rounded =
        rounding(from, to).map_or_else(|| column.to_owned(), |scale| dialect.changes().rounded(column, scale));
    match (to, to.kind().integer_range()) {
        (_, Some((min, max))) if from.kind() == Kind::Text => dialect.changes().is_integer(column, (min, max)),
        (_, Some((min, max))) => format!("{rounded} BETWEEN {min} AND {max}"),
        (Type::Decimal { precision, scale }, _) => {
            let limit = format!("1{}", "0".repeat((precision - scale) as usize));
            format!("{rounded} > -{limit} AND {rounded} < {limit}")
        }
        (Type::Varchar { length }, _) => format!("{} <= {length}", dialect.changes().characters_in(column)),
        (Type::Enum { variants }, _) => format!(
            "{column} IN ({})",
            variants.iter().map(|name| literal(dialect, to, name)).collect::<Vec<_>>().join(", ")
        ),
        _ => format!("ABS({column}) <= {:e}", f64::from(f32::MAX)),
    }
}

#[cfg(test)]
mod tests {
    use super::{Conversion, Type, conversion};

    fn types() -> Vec<Type> {
        let decimals =
            [(3, 0), (5, 2), (12, 2), (19, 0), (28, 4)].map(|(precision, scale)| Type::Decimal { precision, scale });
        let texts = [Type::Text, Type::Varchar { length: 5 }, Type::Varchar { length: 30 }];
        let plain = [Type::U8, Type::I16, Type::U16, Type::I32, Type::U32, Type::I64, Type::F32, Type::F64, Type::Uuid];
        plain.into_iter().chain(decimals).chain(texts).collect()
    }

    #[test]
    fn two_lossless_changes_never_make_a_narrowing() {
        let (types, is_lossless) = (types(), |from, to| conversion(from, to) == Conversion::Lossless);
        for from in &types {
            for middle in types.iter().filter(|middle| is_lossless(from, middle)) {
                assert!(from == middle || !is_lossless(middle, from), "{from:?} and {middle:?}");
                for to in types.iter().filter(|to| is_lossless(middle, to)) {
                    assert!(conversion(from, to) != Conversion::Narrowing, "{from:?} to {to:?}");
                }
            }
        }
    }
}
