//! What a column's declared type says it can hold.

use chrono::Timelike;
use resource_core::model::Field;
use resource_core::model::rules::{check_digits, check_length};
use resource_core::problem::FieldError;
use resource_core::value::text::significant_digits;
use resource_core::value::{Kind, Storage, Value};

use crate::database::Dialect;

/// A double holds any decimal of this many significant digits.
const FLOAT_DIGITS: u32 = 15;

/// A column's declared type, parsed.
#[derive(Clone, Debug, Default)]
pub struct ColumnType {
    /// `None` for a type that no field can have.
    pub storage: Option<Storage>,
    /// A native enum, which sorts in its declared order rather than by name.
    pub is_enum: bool,
    /// Of PostgreSQL. The sizes are those of its items.
    pub is_array: bool,
    /// MySQL's SET, which its client cannot read from an expression.
    pub is_set: bool,
    /// `CHAR(n)`, whose values do not come back as they were given.
    pub is_padded: bool,
    pub max_characters: Option<usize>,
    pub drops_microseconds: bool,
    /// On MySQL, how many nanoseconds lie between two times that it can hold.
    time_step: Option<u32>,
    pub max_bytes: Option<usize>,
    pub range: Option<(i128, i128)>,
    pub digits: Option<(u32, u32)>,
    decimals_are_floats: bool,
    /// A negative scale: how many zeros its numbers end in.
    zeros: u32,
}

impl ColumnType {
    /// Reads a type as a catalog spells it, such as `character varying(40)` or `int(10) unsigned`.
    pub fn parse(dialect: Dialect, declared: &str) -> Self {
        let declared = declared.to_lowercase();
        if let Some(item) = declared.strip_suffix("[]") {
            let item = Self::parse(dialect, item);
            let storage = item.storage.filter(|storage| {
                !matches!(storage, Storage::Json | Storage::Jsonb | Storage::Bytes | Storage::Array(_))
            });
            return Self { storage: storage.map(Storage::array), is_array: true, ..item };
        }
        let name = declared.split(['(', ' ']).next().unwrap_or_default();
        let arguments = declared.split(['(', ')']).nth(1).unwrap_or_default().split(',');
        let arguments: Vec<u32> = arguments.map_while(|argument| argument.trim().parse().ok()).collect();
        let size = arguments.first().map(|&size| size as usize);
        let mut column = Self { is_enum: name == "enum", is_set: name == "set", ..Self::default() };
        column.is_padded = matches!(name, "character" | "char" | "nchar" | "bpchar") && !declared.contains("varying");
        let bits = |bits: u32| match (dialect.facts().has_dynamic_types, declared.contains("unsigned")) {
            (true, _) => None,
            (_, true) => Some((0, (1 << bits) - 1)),
            (_, false) => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
        };
        let mysql_bytes = match name.strip_suffix("text").or(name.strip_suffix("blob")) {
            Some("tiny") => Some(255),
            Some("") => Some(65_535),
            Some("medium") => Some(16_777_215),
            _ => None,
        };
        column.max_bytes = mysql_bytes.filter(|_| dialect.facts().has_sized_texts);
        column.range = match name {
            "tinyint" => bits(8),
            "smallint" => bits(16),
            "mediumint" => bits(24),
            "int" | "integer" => bits(32),
            "bigint" => bits(64),
            _ => None,
        };
        column.storage = match name {
            "bit" if dialect.facts().has_user_types => None,
            "uint64" => {
                column.range = Kind::U64.whole_range();
                Some(Storage::Integer)
            }
            "boolean" | "bool" | "bit" => Some(Storage::Bool),
            "tinyint" | "smallint" | "mediumint" | "int" | "integer" | "bigint" | "year" => Some(Storage::Integer),
            "real" | "float" => Some(Storage::Float),
            "double" => Some(Storage::Double),
            "numeric" | "decimal" => {
                column.digits = arguments.first().map(|&precision| (precision, arguments.get(1).copied().unwrap_or(0)));
                let negative =
                    declared.split_once(",-").and_then(|(_, scale)| scale.trim_end_matches(')').parse().ok());
                column.zeros = negative.filter(|_| dialect.facts().has_user_types).unwrap_or(0);
                column.digits = column.digits.map(|(precision, scale)| (precision.saturating_add(column.zeros), scale));
                Some(Storage::Numeric)
            }
            "character" | "char" | "varchar" | "nchar" | "nvarchar" => {
                column.max_characters = size;
                Some(Storage::Text)
            }
            "binary" | "varbinary" => {
                column.max_bytes = size;
                Some(Storage::Bytes)
            }
            "enum" | "set" | "clob" | "name" | "bpchar" => Some(Storage::Text),
            "uuid" => Some(Storage::Uuid),
            "date" => Some(Storage::Date),
            "time" if !declared.contains("with time zone") => Some(Storage::Time),
            "timestamp" if declared.contains("with time zone") => Some(Storage::Timestamptz),
            "timestamp" | "datetime" => Some(Storage::Timestamp),
            "json" => Some(Storage::Json),
            "jsonb" => Some(Storage::Jsonb),
            _ if name.ends_with("text") => Some(Storage::Text),
            _ if name.ends_with("blob") || name == "bytea" => Some(Storage::Bytes),
            _ => None,
        };
        column.drops_microseconds = matches!(column.storage, Some(Storage::Timestamp | Storage::Timestamptz))
            && !dialect.facts().has_dynamic_types
            && size.map_or(dialect.facts().has_lax_times, |digits| digits < 6);
        let is_timed =
            matches!(column.storage, Some(Storage::Timestamp | Storage::Time)) && dialect.facts().has_lax_times;
        column.time_step = is_timed.then(|| 10_u32.pow(9 - arguments.first().map_or(0, |&digits| digits.min(6))));
        column.decimals_are_floats = dialect.facts().has_dynamic_types || column.storage == Some(Storage::Double);
        column
    }

    /// Whether it refuses values that a column of the type `wanted` takes.
    pub(super) fn is_narrower_than(&self, wanted: &Self) -> bool {
        let by_length = self.max_characters.is_some_and(|ours| wanted.max_characters.is_none_or(|other| ours < other));
        let by_range = self.range.zip(wanted.range).is_some_and(|(ours, other)| ours.1 < other.1);
        let by_digits = self
            .digits
            .zip(wanted.digits)
            .is_some_and(|(ours, other)| ours.1 < other.1 || ours.0 + other.1 < other.0 + ours.1);
        by_length || by_range || by_digits
    }

    /// Whether it holds every integer of this range.
    pub(super) fn covers(&self, (min, max): (i128, i128)) -> bool {
        match (self.range, self.digits) {
            (Some(ours), _) => ours.0 <= min && max <= ours.1,
            _ if self.decimals_are_floats => max <= i64::MAX.into(),
            (None, Some((precision, scale))) => precision.saturating_sub(scale) > max.ilog10(),
            (None, None) => self.storage == Some(Storage::Numeric),
        }
    }

    /// Refuses what the column would refuse, round or cut. SQLite itself enforces none of it.
    pub(super) fn check(&self, field: &Field, value: &Value) -> Result<(), FieldError> {
        let length =
            |length, max, unit| check_length(length, None, max, unit).map_err(|why| field.error("length", why));
        match value {
            Value::List(items) if self.is_array => items
                .iter()
                .enumerate()
                .try_for_each(|(at, item)| self.check(field, item).map_err(|error| error.inside(&format!("/{at}")))),
            Value::List(_) if self.max_bytes.or(self.max_characters).is_some() => {
                self.check(field, &Value::Text(field.format(value)))
            }
            Value::Text(text) if self.storage == Some(Storage::Numeric) && !self.decimals_are_floats => {
                check_written_digits(text, self.digits).map_err(|why| field.error("precision", why))
            }
            Value::Text(text) => {
                length(text.len(), self.max_bytes, "byte")?;
                self.max_characters.map_or(Ok(()), |max| length(text.chars().count(), Some(max), "character"))
            }
            Value::Json(json) if self.max_bytes.is_some() => length(json.to_string().len(), self.max_bytes, "byte"),
            // The row would be stored under another key than the one given.
            Value::DateTime(at) if field.is_key() => self.check_fraction(field, at.nanosecond()),
            Value::Instant(at) if field.is_key() => self.check_fraction(field, at.nanosecond()),
            Value::Time(at) if field.is_key() => self.check_fraction(field, at.nanosecond()),
            Value::Bytes(bytes) => length(bytes.len(), self.max_bytes, "byte"),
            Value::Int(_) | Value::UInt(_) => {
                let is_outside = |&(min, max): &(i128, i128)| {
                    value.as_integer().is_some_and(|number| !(min..=max).contains(&number))
                };
                let broken = self.range.into_iter().chain(field.kind.item().whole_range()).find(is_outside);
                broken.map_or(Ok(()), |(min, max)| Err(field.error("range", format!("must be {min} to {max}"))))
            }
            Value::Decimal(number) => {
                let fits = self.digits.map_or(Ok(()), |size| check_digits(*number, size));
                fits.map_err(|why| field.error("precision", why))?;
                if self.zeros > 0
                    && !number.is_zero()
                    && !number.normalize().to_string().ends_with(&"0".repeat(self.zeros as usize))
                {
                    return Err(
                        field.error("precision", format!("must be a multiple of 1{}", "0".repeat(self.zeros as usize)))
                    );
                }
                if self.decimals_are_floats && significant_digits(*number) > FLOAT_DIGITS {
                    return Err(
                        field.error("precision", format!("must have at most {FLOAT_DIGITS} significant digits"))
                    );
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn check_fraction(&self, field: &Field, nanoseconds: u32) -> Result<(), FieldError> {
        match self.time_step.filter(|&step| step > 1_000 && !nanoseconds.is_multiple_of(step)) {
            Some(step) => {
                Err(field.error("precision", format!("must have at most {} decimals of a second", 9 - step.ilog10())))
            }
            None => Ok(()),
        }
    }
}

/// For a number that is too long for a `Decimal`, and so is a `String`.
fn check_written_digits(text: &str, size: Option<(u32, u32)>) -> Result<(), String> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.is_empty() || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return Err(Kind::Decimal.expectation());
    }
    let (before, after) =
        size.map_or((u32::MAX, u32::MAX), |(precision, scale)| (precision.saturating_sub(scale), scale));
    let fits = whole.trim_start_matches('0').len() <= before as usize
        && fraction.trim_end_matches('0').len() <= after as usize;
    fits.then_some(())
        .ok_or_else(|| format!("must have at most {before} digits before the decimal point and {after} after it"))
}

#[cfg(test)]
mod tests {
    use super::{ColumnType, Dialect, Storage};

    #[test]
    fn a_catalogs_spelling_gives_the_class_and_the_bounds() {
        let unsigned = ColumnType::parse(Dialect::Mariadb, "MEDIUMINT(8) unsigned");
        assert_eq!((unsigned.storage, unsigned.range), (Some(Storage::Integer), Some((0, 16_777_215))));
        assert_eq!(ColumnType::parse(Dialect::Sqlite, "SMALLINT").range, None);
        assert_eq!(ColumnType::parse(Dialect::Postgres, "character varying(40)").max_characters, Some(40));
        assert_eq!(ColumnType::parse(Dialect::Postgres, "numeric(12, 2)").digits, Some((12, 2)));
        let coarse = ColumnType::parse(Dialect::Postgres, "timestamp(0) with time zone");
        assert_eq!((coarse.storage, coarse.drops_microseconds), (Some(Storage::Timestamptz), true));
        assert_eq!(ColumnType::parse(Dialect::Postgres, "time with time zone").storage, None);
    }
}
