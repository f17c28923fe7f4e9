//! Reading JSON text. Numbers are read from their digits, never by way of an `f64`.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::number::Number;
use super::{Kind, Value};

/// Deeper documents are refused whatever the API's limit: reading and dropping them recurses.
pub const MAX_DEPTH: usize = 128;

/// The members of an object in their order, repeated names included.
pub struct Members<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'a> Members<'a> {
    /// `None` unless `json` is an object whose names are valid Unicode.
    pub fn of(json: &'a RawValue) -> Option<Self> {
        let mut members = Vec::new();
        each_member(json, |name, value| members.push((name, value))).map(|()| Self(members))
    }
}

/// Like [`Members::of`], but keeps none: a body can hold millions.
pub fn each_member<'a>(json: &'a RawValue, visit: impl FnMut(Cow<'a, str>, &'a RawValue)) -> Option<()> {
    #[derive(serde::Deserialize)]
    struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

    struct Each<F>(F);

    impl<'de, F: FnMut(Cow<'de, str>, &'de RawValue)> Visitor<'de> for Each<F> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
            while let Some((Name(name), value)) = map.next_entry()? {
                (self.0)(name, value);
            }
            Ok(())
        }
    }

    serde_json::Deserializer::from_str(json.get()).deserialize_map(Each(visit)).ok()
}

/// The items of `json`, if it is an array.
pub fn items(json: &RawValue) -> Option<Vec<&RawValue>> {
    first_items(json, usize::MAX)
}

/// The first `most` items of `json`, if it is an array. A body can hold millions, and more than a limit need not be kept.
pub fn first_items(json: &RawValue, most: usize) -> Option<Vec<&RawValue>> {
    struct Collect(usize);
    impl<'de> Visitor<'de> for Collect {
        type Value = Vec<&'de RawValue>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an array")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Self::Value, A::Error> {
            let mut items = Vec::new();
            while let Some(item) = sequence.next_element::<&RawValue>()? {
                items.extend((items.len() < self.0).then_some(item));
            }
            Ok(items)
        }
    }
    serde_json::Deserializer::from_str(json.get()).deserialize_seq(Collect(most)).ok()
}

/// How deep the arrays and objects of a JSON text nest.
pub fn depth(json: &str) -> usize {
    let (mut open, mut deepest, mut in_string) = (0_usize, 0, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) => {
                open += 1;
                deepest = deepest.max(open);
            }
            (b']' | b'}', false) => open = open.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

/// Reads a whole JSON text, such as a column's, as a JSON value.
pub fn document(source: &str) -> Result<Value, String> {
    if depth(source) > MAX_DEPTH {
        return Err(format!("must not nest more than {MAX_DEPTH} deep"));
    }
    let json = serde_json::from_str(source).map_err(|_| Kind::Json.expectation())?;
    tree(json, Digits::Round).map(Value::Json)
}

const NOT_UNICODE: &str = "must be valid Unicode, with no lone surrogate";

pub(super) fn string(json: &RawValue) -> Result<String, String> {
    serde_json::from_str(json.get()).map_err(|_| NOT_UNICODE.to_owned())
}

/// What to do with an integer that neither 64 bits nor a float can hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Digits {
    Keep,
    Round,
}

/// serde_json's own parser may miss the nearest float, unless a feature is on that would slow the
/// user's other code.
pub fn tree(json: &RawValue, digits: Digits) -> Result<serde_json::Value, String> {
    let source = json.get();
    match source.as_bytes().first() {
        Some(b'{') => {
            let members = Members::of(json).ok_or(NOT_UNICODE)?.0.into_iter();
            members.map(|(name, member)| Ok((name.into_owned(), tree(member, digits)?))).collect()
        }
        Some(b'[') => items(json).into_iter().flatten().map(|item| tree(item, digits)).collect(),
        Some(b'"') => string(json).map(Into::into),
        Some(b'-' | b'0'..=b'9') => number(source, digits)
            .ok_or_else(|| "holds a number too large to keep exactly; send it as a string".to_owned()),
        _ => Ok(source.parse::<bool>().ok().into()),
    }
}

fn number(source: &str, digits: Digits) -> Option<serde_json::Value> {
    if let Ok(whole) = source.parse::<i64>() {
        return Some(whole.into());
    }
    if let Ok(whole) = source.parse::<u64>() {
        return Some(whole.into());
    }
    let float = source.parse::<f64>().ok().filter(|float| float.is_finite())?;
    let must_be_exact = digits == Digits::Keep && !source.contains(['.', 'e', 'E']);
    (!must_be_exact || Number::split(source) == Number::split(&float.to_string())).then(|| float.into())
}
