//! A field's value from and to JSON.

use rust_decimal::RoundingStrategy;
use serde::ser::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::json::{Digits, string, tree};
use super::{Category, Kind, Value, text};

/// Reads one JSON value as `kind`. With `as_string`, an integer may come in quotes.
pub fn parse(kind: Kind, as_string: bool, json: &RawValue) -> Result<Value, String> {
    let source = json.get();
    let (first, category) = (source.as_bytes().first(), Category::of(kind));
    let (is_string, is_number) = (first == Some(&b'"'), matches!(first, Some(b'-' | b'0'..=b'9')));
    let (is_bare, may_be_quoted) = match category {
        _ if first == Some(&b'n') => return Ok(Value::Null),
        Category::Json => return tree(json, Digits::Keep).map(Value::Json),
        Category::List => return list(kind, json).map_err(|(at, why)| text::of_item(at, why)),
        Category::Flag => (matches!(first, Some(b't' | b'f')), false),
        Category::Integer | Category::Float => (is_number, as_string),
        Category::Decimal => (is_number, true),
        Category::Textual | Category::Temporal | Category::Bytes => (false, true),
    };
    match is_bare {
        true => text::parse(kind, source),
        false if is_string && may_be_quoted => text::parse(kind, &string(json)?),
        false => Err(kind.expectation()),
    }
}

/// Reads an array. An error comes with the position of its item.
pub fn list(kind: Kind, json: &RawValue) -> Result<Value, (Option<usize>, String)> {
    text::list(kind, json, |item, json| parse(item, false, json))
}

/// A list as a column of text holds it.
pub fn list_text(list: &Value) -> String {
    serde_json::to_string(&Wire { value: list, as_string: false, scale: None }).unwrap_or_default()
}

/// A value with the options that shape its JSON.
pub struct Wire<'a> {
    pub value: &'a Value,
    pub as_string: bool,
    pub scale: Option<u32>,
}

impl Serialize for Wire<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (self.value, self.scale) {
            (Value::Null, _) => serializer.serialize_none(),
            (Value::Bool(value), _) => serializer.serialize_bool(*value),
            (Value::Int(value), _) if !self.as_string => serializer.serialize_i64(*value),
            (Value::UInt(value), _) if !self.as_string => serializer.serialize_u64(*value),
            (Value::List(items), _) => serializer.collect_seq(items.iter().map(|value| Wire { value, ..*self })),
            (Value::F32(value), _) => serializer.serialize_f32(*value),
            (Value::F64(value), _) => serializer.serialize_f64(*value),
            (Value::Text(value), _) => serializer.serialize_str(value),
            (Value::Json(value), _) => value.serialize(serializer),
            (Value::Decimal(value), Some(scale)) => {
                let mut value = value.round_dp_with_strategy(scale, RoundingStrategy::MidpointAwayFromZero);
                value.rescale(scale);
                serializer.collect_str(&value)
            }
            (value, _) => serializer.collect_str(value),
        }
    }
}
