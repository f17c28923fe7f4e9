//! About how large values are, in memory and as JSON.

use serde_json::Value as Json;

use super::Value;

/// For a row's own allocation, and its place in the lists and maps that hold it.
pub(crate) const ROW_OVERHEAD: usize = 96;

pub fn of_row(row: &[Value]) -> usize {
    let held = |value: &Value| if let Value::Json(json) = value { of_document(json) } else { value.heap_bytes() };
    ROW_OVERHEAD + size_of_val(row) + row.iter().map(held).sum::<usize>()
}

pub fn of_rows(rows: &[Vec<Value>]) -> usize {
    rows.iter().map(|row| of_row(row)).sum()
}

fn of_document(json: &Json) -> usize {
    size_of::<Json>()
        + match json {
            Json::String(text) => text.len(),
            Json::Array(items) => items.iter().map(of_document).sum(),
            Json::Object(members) => {
                members.iter().map(|(name, member)| size_of::<String>() + name.len() + of_document(member)).sum()
            }
            _ => 0,
        }
}

/// The views of related rows are left out, to be counted as they are made.
pub fn as_json(value: &Value) -> usize {
    match value {
        Value::Null | Value::Bool(_) => 4,
        Value::Int(number) => digits(number.unsigned_abs()),
        Value::UInt(number) => digits(*number),
        Value::Unfit(stored) => as_json(stored),
        Value::Text(text) => quoted(text),
        Value::Bytes(bytes) => 2 + bytes.len().div_ceil(3) * 4,
        Value::Json(json) => document_as_json(json),
        Value::List(items) => 2 + items.iter().map(|item| 1 + as_json(item)).sum::<usize>(),
        Value::View(_) => 0,
        Value::Uuid(_) => 38,
        Value::DateTime(_) | Value::Instant(_) => 22,
        Value::F32(_) | Value::F64(_) | Value::Decimal(_) | Value::Date(_) | Value::Time(_) => 10,
    }
}

pub fn document_as_json(json: &Json) -> usize {
    match json {
        Json::Null | Json::Bool(_) => 4,
        Json::Number(number) => number.as_i64().map_or(10, |whole| digits(whole.unsigned_abs())),
        Json::String(text) => quoted(text),
        Json::Array(items) => 2 + items.iter().map(|item| 1 + document_as_json(item)).sum::<usize>(),
        Json::Object(members) => {
            2 + members.iter().map(|(name, member)| 2 + quoted(name) + document_as_json(member)).sum::<usize>()
        }
    }
}

fn digits(number: u64) -> usize {
    number.checked_ilog10().map_or(1, |log| log as usize + 1)
}

fn quoted(text: &str) -> usize {
    let escape = |byte: u8| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 1,
        0..0x20 => 5,
        _ => 0,
    };
    2 + text.len() + text.bytes().map(escape).sum::<usize>()
}
