//! Values from text: a query parameter, a path segment, a JSON string or the digits of a JSON number.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};
use rust_decimal::Decimal;
use serde_json::value::RawValue;

use super::number::Number;
use super::{Category, json};
use super::{Kind, Value};

/// Each takes 32 bytes in memory, however short it is in a body.
const MOST_ITEMS: usize = 100_000;

/// Parses `text` as a value of `kind`. The error is a message for the client.
pub fn parse(kind: Kind, text: &str) -> Result<Value, String> {
    let value = match kind {
        Kind::Bool => text.parse().ok().map(Value::Bool),
        Kind::I16 | Kind::I32 | Kind::I64 | Kind::U8 | Kind::U16 | Kind::U32 | Kind::I8 | Kind::U64 => {
            return integer(kind, text);
        }
        Kind::F32 => Number::split(text).and(text.parse().ok()).map(Value::F32),
        Kind::F64 => Number::split(text).and(text.parse().ok()).map(Value::F64),
        Kind::Text | Kind::Enum(_) => Some(Value::Text(text.to_owned())),
        Kind::Uuid => text.parse().ok().map(Value::Uuid),
        Kind::Decimal => match Number::split(text).map(|number| number.exact()) {
            Some(None) => return Err("has more digits than a decimal can hold (28)".to_owned()),
            exact => exact.flatten().map(Value::Decimal),
        },
        Kind::Date => date(text).map(Value::Date),
        Kind::Time => time(text).map(Value::Time),
        Kind::DateTime => text
            .split_once(['T', 't', ' '])
            .and_then(|(day, clock)| Some(Value::DateTime(date(day)?.and_time(time(clock)?)))),
        Kind::Instant => DateTime::parse_from_rfc3339(text).ok().map(|at| Value::Instant(at.to_utc())),
        Kind::Json => return json::document(text),
        Kind::List(_) => {
            let json = serde_json::from_str(text).map_err(|_| "must be an array in JSON, such as [1, 2]")?;
            return list(kind, json, |item, json| match json::string(json) {
                Ok(text) => parse(item, &text),
                Err(_) if Category::of(item) == Category::Textual || json.get() == "null" => Err(item.expectation()),
                Err(_) => parse(item, json.get()),
            })
            .map_err(|(at, why)| of_item(at, why));
        }
        Kind::Bytes => bytes(text).map(Value::Bytes),
    };
    let value = value.ok_or_else(|| kind.expectation())?;
    check_portable(kind, &value)?;
    Ok(value)
}

/// Reads a JSON array as a list of `kind`. An error comes with the position of its item.
pub fn list(
    kind: Kind,
    json: &RawValue,
    read: impl Fn(Kind, &RawValue) -> Result<Value, String>,
) -> Result<Value, (Option<usize>, String)> {
    let items = json::first_items(json, MOST_ITEMS + 1).ok_or_else(|| (None, kind.expectation()))?;
    if items.len() > MOST_ITEMS {
        return Err((None, format!("must have at most {MOST_ITEMS} items")));
    }
    let each = items.into_iter().enumerate().map(|(at, item)| match read(kind.item(), item) {
        Ok(Value::Null) => Err((Some(at), kind.item().expectation())),
        outcome => outcome.map_err(|why| (Some(at), why)),
    });
    each.collect::<Result<_, _>>().map(Value::List)
}

pub fn of_item(position: Option<usize>, why: String) -> String {
    position.map_or_else(|| why.clone(), |at| format!("has an item at {at} that {why}"))
}

/// Refuses what is not of `kind`, and what one of the databases or JSON could not carry.
pub fn check_portable(kind: Kind, value: &Value) -> Result<(), String> {
    let refuse = |message: &str| Err(message.to_owned());
    let calendar = |date: NaiveDate| match date.year() {
        1..=9999 => Ok(()),
        _ => refuse("must be in the years 1 to 9999"),
    };
    let clock = |time: NaiveTime| match time.nanosecond() {
        0..1_000_000_000 => Ok(()),
        _ => refuse("must not be a leap second"),
    };
    match (kind, value) {
        (Kind::Enum(names), Value::Text(name)) if !names.contains(&name.as_str()) => Err(kind.expectation()),
        (_, Value::List(items)) if items.len() > MOST_ITEMS => Err(format!("must have at most {MOST_ITEMS} items")),
        (_, Value::List(items)) => items
            .iter()
            .enumerate()
            .try_for_each(|(at, item)| check_portable(kind.item(), item).map_err(|why| of_item(Some(at), why))),
        (_, Value::Unfit(_)) => Err(kind.expectation()),
        (_, Value::Text(text)) if text.contains('\0') => refuse(NO_NUL),
        (_, Value::Json(json)) if holds_nul(json) => refuse(NO_NUL),
        (_, Value::F32(number)) if !number.is_finite() => refuse("must be within ±3.4e38"),
        (_, Value::F64(number)) if !number.is_finite() => refuse("must be within ±1.7e308"),
        (_, Value::Date(date)) => calendar(*date),
        (_, Value::Time(time)) => clock(*time),
        (_, Value::DateTime(at)) => calendar(at.date()).and(clock(at.time())),
        (_, Value::Instant(at)) => calendar(at.date_naive()).and(clock(at.time())),
        _ => Ok(()),
    }
}

const NO_NUL: &str = "must not contain a NUL character";

fn holds_nul(json: &serde_json::Value) -> bool {
    match json {
        serde_json::Value::String(text) => text.contains('\0'),
        serde_json::Value::Array(items) => items.iter().any(holds_nul),
        serde_json::Value::Object(members) => {
            members.iter().any(|(name, member)| name.contains('\0') || holds_nul(member))
        }
        _ => false,
    }
}

/// `3.0` and `3e2` are integers too, as they are to JSON Schema.
fn integer(kind: Kind, text: &str) -> Result<Value, String> {
    let whole = match text.parse::<i128>() {
        Ok(whole) => Some(whole),
        Err(_) => match Number::split(text) {
            Some(number) if number.exponent >= 0 => number.exact().and_then(|n| n.try_into().ok()),
            _ => return Err(kind.expectation()),
        },
    };
    let (min, max) = kind.whole_range().unwrap_or_default();
    whole
        .filter(|whole| (min..=max).contains(whole))
        .and_then(Value::integer)
        .ok_or_else(|| format!("must be an integer from {min} to {max}"))
}

/// chrono alone would read `25-3-1` as the year 25.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(byte, want): (u8, u8)| byte == want || (want == b'0' && byte.is_ascii_digit());
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

pub fn date(text: &str) -> Option<NaiveDate> {
    if text.len() != 10 || !has_shape(text, "0000-00-00") {
        return None;
    }
    let part = |range: std::ops::Range<usize>| text[range].parse::<u16>().ok();
    NaiveDate::from_ymd_opt(part(0..4)?.into(), part(5..7)?.into(), part(8..10)?.into())
}

pub fn time(text: &str) -> Option<NaiveTime> {
    let shape = if text.len() == 5 { "00:00" } else { "00:00:00" };
    (has_shape(text, shape) && !text.contains(' ')).then(|| text.parse().ok())?
}

fn bytes(text: &str) -> Option<Vec<u8>> {
    const ANY_PADDING: GeneralPurposeConfig =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    const STANDARD: GeneralPurpose = GeneralPurpose::new(&base64::alphabet::STANDARD, ANY_PADDING);
    const URL_SAFE: GeneralPurpose = GeneralPurpose::new(&base64::alphabet::URL_SAFE, ANY_PADDING);
    STANDARD.decode(text).or_else(|_| URL_SAFE.decode(text)).ok()
}

pub fn significant_digits(number: Decimal) -> u32 {
    number.mantissa().unsigned_abs().to_string().trim_end_matches('0').len() as u32
}
