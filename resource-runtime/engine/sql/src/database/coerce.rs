//! From what a driver returned to a value of the field's kind, however another program spelled it.

use chrono::{DateTime, NaiveDateTime, NaiveTime, TimeDelta};
use resource_core::value::{Kind, Value, json, text};

#[inline]
pub(crate) fn coerce(stored: Value, kind: Kind) -> Value {
    match (kind, &stored) {
        (_, Value::Null)
        | (Kind::Text, Value::Text(_))
        | (Kind::I64, Value::Int(_))
        | (Kind::Bool, Value::Bool(_))
        | (Kind::DateTime, Value::DateTime(_))
        | (Kind::Bytes, Value::Bytes(_)) => stored,
        (Kind::I32, Value::Int(number)) if i32::try_from(*number).is_ok() => stored,
        _ => convert(&stored, kind).unwrap_or_else(|| Value::Unfit(Box::new(stored))),
    }
}

fn convert(stored: &Value, kind: Kind) -> Option<Value> {
    match (kind, stored) {
        (Kind::Text, value) => Some(Value::Text(value.to_string())),
        (Kind::Bytes, Value::Text(text)) => Some(Value::Bytes(text.as_bytes().to_vec())),
        (Kind::Bool, Value::Int(number)) => Some(Value::Bool(*number != 0)),
        (Kind::Bool, Value::Bytes(bits)) => Some(Value::Bool(bits.iter().any(|&byte| byte != 0))),
        (_, &Value::Int(number)) if kind.is_integer() => {
            kind.integer_range().filter(|&(min, max)| (min..=max).contains(&number)).map(|_| Value::Int(number))
        }
        (Kind::F32, Value::F64(number)) => Some(Value::F32(*number as f32)),
        (Kind::Uuid, Value::Bytes(bytes)) => uuid::Uuid::from_slice(bytes).ok().map(Value::Uuid),
        (Kind::List(item), Value::List(items)) => {
            items.iter().map(|element| convert(element, *item)).collect::<Option<_>>().map(Value::List)
        }
        (Kind::Json, Value::Text(source)) => json::document(source).ok(),
        (Kind::Date, value) => moment(value).map(|at| Value::Date(at.date())),
        (Kind::DateTime, value) => moment(value).map(Value::DateTime),
        (Kind::Instant, value) => moment(value).map(|at| Value::Instant(at.and_utc())),
        (Kind::F32, Value::F32(_))
        | (Kind::F64, Value::F64(_))
        | (Kind::Uuid, Value::Uuid(_))
        | (Kind::Time, Value::Time(_))
        | (Kind::Bool, Value::Bool(_)) => Some(stored.clone()),
        (_, Value::Text(text)) => text::parse(kind, text).ok(),
        // For a decimal, the shortest digits that give a float are the ones that were written, up to 15 of them.
        (_, value) => text::parse(kind, &value.to_string()).ok(),
    }
}

/// A point in time, in UTC if it had an offset. SQLite's own functions take the same three forms:
/// text, Unix time and Julian days.
fn moment(stored: &Value) -> Option<NaiveDateTime> {
    const UNIX_EPOCH_IN_JULIAN_DAYS: f64 = 2_440_587.5;
    const LAST_JULIAN_DAY: f64 = 5_373_484.5;
    /// As seconds this is the year 5138, and as milliseconds 1973: Java and JavaScript store those.
    const FIRST_MILLISECOND: u64 = 100_000_000_000;
    let at = match *stored {
        Value::DateTime(at) => return Some(at),
        Value::Date(day) => return Some(day.and_time(NaiveTime::MIN)),
        Value::Text(ref text) => return spelled(text.trim()),
        Value::Int(count) if count.unsigned_abs() >= FIRST_MILLISECOND => DateTime::from_timestamp_millis(count),
        Value::Int(seconds) => DateTime::from_timestamp(seconds, 0),
        Value::F64(days) if (0.0..LAST_JULIAN_DAY).contains(&days) => {
            DateTime::from_timestamp_millis(((days - UNIX_EPOCH_IN_JULIAN_DAYS) * 86_400_000.0).round() as i64)
        }
        Value::F64(seconds) => DateTime::from_timestamp_micros((seconds * 1e6).round() as i64),
        _ => None,
    };
    at.map(|at| at.naive_utc())
}

/// A date; then perhaps a time; then perhaps `Z`, `UTC`, `+02`, `+0200` or `+02:00`.
fn spelled(text: &str) -> Option<NaiveDateTime> {
    let (day, rest) = text.split_at_checked(10)?;
    let day = text::date(day)?;
    let Some(rest) = rest.strip_prefix(['T', 't', ' ']) else {
        return rest.is_empty().then(|| day.and_time(NaiveTime::MIN));
    };
    let (clock, zone) = rest.split_at(rest.find(|c: char| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(rest.len()));
    // Go writes the zone's name after its offset.
    let east = match zone.split_whitespace().next() {
        None | Some("Z" | "z" | "UTC" | "GMT") => 0,
        Some(offset) => {
            let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
            let (hours, minutes) = digits.split_at_checked(2)?;
            let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
            let size = i64::from(hours.parse::<u8>().ok()?) * 60 + i64::from(minutes);
            if offset.starts_with('-') { -size } else { size }
        }
    };
    day.and_time(text::time(clock)?).checked_sub_signed(TimeDelta::minutes(east))
}
