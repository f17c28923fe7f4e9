//! Stored values that are not of their field's type, such as `infinity` in a date.

use rust_decimal::{Decimal, RoundingStrategy};

use super::{Description, Field, Record};
use crate::error::{Error, ErrorKind};
use crate::value::{Kind, Value};

#[doc(hidden)]
impl Field {
    /// The nearest decimal to a number with more digits than one holds.
    pub fn nearest(&self, stored: &Value) -> Option<Value> {
        let Value::Unfit(stored) = stored else { return None };
        (self.kind == Kind::Decimal).then(|| stored.to_string().parse::<Decimal>().ok().map(Value::Decimal))?
    }

    /// How JSON shows an unfit value, if it can. A decimal goes as text, and so can have all its digits.
    pub fn unfit_as_shown(&self, stored: &Value) -> Option<Value> {
        let digits = Some(stored.to_string()).filter(|text| self.kind == Kind::Decimal && is_plain_number(text))?;
        self.nearest(stored).filter(|_| self.decimal.is_some()).or(Some(Value::Text(digits)))
    }

    /// Whether `given` is what a client would have read for `stored`, where that is not quite `stored`.
    pub fn reads_as(&self, stored: &Value, given: &Value) -> bool {
        match (self.nearest(stored).as_ref().unwrap_or(stored), self.scale()) {
            (Value::Decimal(number), Some(scale)) => {
                *given == Value::Decimal(number.round_dp_with_strategy(scale, RoundingStrategy::MidpointAwayFromZero))
            }
            (Value::F32(number), _) if !number.is_finite() => given.is_null(),
            (Value::F64(number), _) if !number.is_finite() => given.is_null(),
            (Value::Json(serde_json::Value::Null) | Value::Unfit(_), _) => given.is_null(),
            (at @ (Value::Decimal(_) | Value::Time(_) | Value::DateTime(_) | Value::Instant(_)), _) => {
                at.clone().normalized() == *given
            }
            _ => false,
        }
    }
}

fn is_plain_number(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    [whole, fraction].iter().all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()))
}

#[doc(hidden)]
impl Description {
    /// A 500 that names the row and the field, and for the log their table and column. It holds no part of the value.
    pub fn unreadable(&self, key: &[Value], field: usize) -> Error {
        let (field, key) = (&self.fields[field], key.iter().map(Value::to_string).collect::<Vec<_>>().join(", "));
        let ((schema, table), ty) = (self.table.parts(), field.kind.rust_name());
        let table = schema.map_or_else(|| table.clone(), |schema| format!("{schema}.{table}"));
        let named = if field.is_readable() && field.read.is_none() {
            format!("`{}`", field.wire)
        } else {
            "a field".to_owned()
        };
        let detail =
            format!("{named} cannot be read in the row of `{}` with the key {key}; give it a new value", self.path);
        Error::new(ErrorKind::Internal, detail).with_code("unreadable").with_source(format!(
            "the column `{}` of the table `{table}`, in the row with the key {key}, holds a value that does not fit the field's type ({ty})",
            field.column
        ))
    }

    /// Puts `None`, or else a placeholder, where the struct could not hold what is stored. A write's Rust code must not be what
    /// keeps a row from being mended.
    pub fn with_stand_ins(&self, mut record: Record) -> Record {
        for (value, field) in record.iter_mut().zip(self.fields) {
            if matches!(value, Value::Unfit(_)) || (value.is_null() && !field.nullable) {
                let blank = || if field.nullable { Value::Null } else { field.kind.placeholder() };
                *value = field.nearest(value).unwrap_or_else(blank);
            }
        }
        record
    }
}
