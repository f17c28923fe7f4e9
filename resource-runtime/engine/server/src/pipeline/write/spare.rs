//! Values that a row can hold for a moment, to leave its own to another.

use chrono::TimeDelta;
use resource_core::model::Field;
use resource_core::value::{Category, Kind, Value, text};
use uuid::Uuid;

/// Runs of up to `count` values, the likeliest first, for a column whose values lie between these two.
pub(super) fn runs(kind: Kind, [least, greatest]: [Value; 2], count: usize) -> Vec<Vec<Value>> {
    let numbers = || (1..).take(count);
    match (Category::of(kind), kind) {
        (Category::Flag, _) => vec![vec![Value::Bool(false), Value::Bool(true)]],
        (_, Kind::Enum(names)) => vec![names.iter().map(|&name| Value::Text(name.to_owned())).collect()],
        (_, Kind::Uuid) => vec![numbers().map(|_| Value::Uuid(Uuid::now_v7())).collect()],
        // A CHECK is likelier to admit what looks like a real value.
        (Category::Textual, _) => [greatest.to_string(), String::new()]
            .map(|rest| numbers().map(|number| Value::Text(format!("{number:x}{rest}"))).collect())
            .into(),
        (Category::Bytes, _) => vec![numbers().map(|_| Value::Bytes(Uuid::now_v7().as_bytes().to_vec())).collect()],
        (Category::Integer | Category::Float | Category::Decimal | Category::Temporal, _) => {
            [(&greatest, 1), (&least, -1), (&least, 1)]
                .map(|(start, direction)| numbers().map_while(|number| moved(start, number * direction)).collect())
                .into()
        }
        (Category::Json | Category::List, _) => Vec::new(),
    }
}

fn moved(value: &Value, steps: i32) -> Option<Value> {
    let seconds = TimeDelta::seconds(steps.into());
    Some(match value {
        Value::Int(number) => Value::Int(number.checked_add(steps.into())?),
        Value::F32(number) => Value::F32(number + steps as f32),
        Value::F64(number) => Value::F64(number + f64::from(steps)),
        Value::Decimal(number) => Value::Decimal(number.checked_add(steps.into())?),
        Value::Date(day) => Value::Date(day.checked_add_signed(TimeDelta::days(steps.into()))?),
        Value::Time(time) => Value::Time(*time + seconds),
        Value::DateTime(at) => Value::DateTime(at.checked_add_signed(seconds)?),
        Value::Instant(at) => Value::Instant(at.checked_add_signed(seconds)?),
        _ => return None,
    })
}

/// Whether a row with this value can be read. It need not pass the field's rules.
pub(super) fn suits(field: &Field, value: &Value) -> bool {
    let is_in_range = match (value, field.kind.integer_range()) {
        (Value::Int(number), Some((min, max))) => (min..=max).contains(number),
        _ => true,
    };
    is_in_range && text::check_portable(field.kind, value).is_ok()
}
