//! An answer, to and from its rows in `resource_idempotency_keys`.
//!
//! `request` is the request's hash, followed by the names of the rows with history that the answer shows. `body` is the body as it
//! was sent, unless it starts with one of the marks below, as no JSON does.

use std::time::Duration;

use chrono::Utc;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Comparison, Filter, Record};
use resource_core::value::Value;
use resource_sql::store::Select;

use super::seal;
use super::seal::ClientSecrets;
use crate::http::handlers::answer::Answer;
use crate::layers::digest::PartsHash;
use crate::pipeline::{Reader, RegisteredResource};

pub(super) const ID: usize = 0;
pub(super) const REQUEST: usize = 1;
pub(super) const EXPIRES: usize = 2;
const STATUS: usize = 3;
const ETAG: usize = 4;
const LOCATION: usize = 5;
const BODY: usize = 6;

/// A count follows, of further rows that hold the body between them.
const IN_PARTS: &[u8] = b"\0parts";
const SEALED: &[u8] = b"\0sealed";
const NOT_KEPT: &[u8] = b"\0gone";

fn now() -> i64 {
    Utc::now().timestamp_millis()
}

pub(super) fn expired() -> Filter {
    Filter::Compare(EXPIRES, Comparison::LessOrEqual, Value::Int(now()))
}

pub(super) fn has_expired(row: &Record) -> bool {
    row[EXPIRES].compare(&Value::Int(now())).is_le()
}

/// A key's row, with no answer yet.
pub(super) fn claim(id: String, digest: String, lifetime: Duration) -> Record {
    let expires = Value::Int(now().saturating_add(lifetime.as_millis().try_into().unwrap_or(i64::MAX)));
    vec![
        Value::Text(id),
        Value::Text(digest),
        expires,
        Value::Int(0),
        Value::Null,
        Value::Null,
        Value::Bytes(Vec::new()),
    ]
}

pub(super) fn digest_in(row: &Record) -> Option<&str> {
    if let Value::Text(request) = &row[REQUEST] { request.split(' ').next() } else { None }
}

fn body_in(row: &Record) -> &[u8] {
    if let Value::Bytes(body) = &row[BODY] { body } else { &[] }
}

fn id_of_part(row: &Record, number: usize) -> Value {
    let mut id = PartsHash::default();
    [row[ID].to_string(), row[EXPIRES].to_string(), format!("part {number}")].into_iter().for_each(|part| id.add(part));
    Value::Text(id.finish(32))
}

/// The key's row with its answer, and the further rows that it needs if a row may hold only `most_bytes`.
pub(super) fn rows_of(
    (claim, client): (&Record, &ClientSecrets),
    (answer, shown): (&Answer, &str),
    most_bytes: usize,
) -> (Record, Vec<Record>) {
    let body = match answer.is_secret {
        true => seal::seal(client, &answer.body).map_or(NOT_KEPT.to_vec(), |sealed| [SEALED, &sealed].concat()),
        false => answer.body.clone(),
    };
    let mut row = claim.clone();
    row[REQUEST] = Value::Text(format!("{}{shown}", claim[REQUEST]));
    row[STATUS] = Value::Int(answer.status.into());
    [row[ETAG], row[LOCATION]] =
        [&answer.etag, &answer.location].map(|text| text.clone().map_or(Value::Null, Value::Text));
    if body.len() <= most_bytes {
        row[BODY] = Value::Bytes(body);
        return (row, Vec::new());
    }
    let part = |(number, bytes): (usize, &[u8])| {
        let mut part = row.clone();
        (part[ID], part[BODY]) = (id_of_part(&row, number), Value::Bytes(bytes.to_vec()));
        part
    };
    let parts: Vec<_> = body.chunks(most_bytes).enumerate().map(part).collect();
    row[BODY] = Value::Bytes([IN_PARTS, parts.len().to_string().as_bytes()].concat());
    (row, parts)
}

/// The row as it still refuses a second write, and tells nothing of the first.
pub(super) fn without_answer(row: &Record) -> Record {
    let mut blank = row.clone();
    blank[REQUEST] = Value::Text(digest_in(row).unwrap_or_default().to_owned());
    (blank[ETAG], blank[LOCATION], blank[BODY]) = (Value::Null, Value::Null, Value::Bytes(NOT_KEPT.to_vec()));
    blank
}

pub(super) fn answer_in(row: &Record, client: &ClientSecrets) -> Result<Answer, Error> {
    let body = match body_in(row) {
        NOT_KEPT => None,
        body => body.strip_prefix(SEALED).map_or_else(|| Some(body.to_vec()), |sealed| seal::open(client, sealed)),
    };
    let body = body.ok_or_else(|| {
        let detail = "the request with this `Idempotency-Key` has taken effect, but its answer cannot be given again";
        Error::new(ErrorKind::Gone, detail).with_code("answer_not_kept")
    })?;
    let [etag, location] = [&row[ETAG], &row[LOCATION]].map(|value| (!value.is_null()).then(|| value.to_string()));
    let status = row[STATUS].as_integer().and_then(|status| status.try_into().ok()).unwrap_or(200);
    Ok(Answer { status, etag, location, body, is_secret: body_in(row).starts_with(SEALED) })
}

pub(super) fn key_row(reader: &mut Reader<'_>, table: &RegisteredResource, id: Value) -> Result<Option<Record>, Error> {
    Ok(reader.unscoped(table)?.select(&Select::new(Filter::equals(ID, id)))?.pop())
}

/// A key's row, with the parts of its body put together.
pub(super) fn stored_key(
    reader: &mut Reader<'_>,
    table: &RegisteredResource,
    id: &str,
) -> Result<Option<Record>, Error> {
    let Some(mut row) = key_row(reader, table, Value::Text(id.to_owned()))? else { return Ok(None) };
    let count = body_in(&row).strip_prefix(IN_PARTS).and_then(|count| str::from_utf8(count).ok()?.parse().ok());
    let Some(count) = count else { return Ok(Some(row)) };
    let mut body = Vec::new();
    for number in 0..count {
        match key_row(reader, table, id_of_part(&row, number))? {
            Some(part) if body_in(&part) != NOT_KEPT => body.extend_from_slice(body_in(&part)),
            _ => return Ok(Some(without_answer(&row))),
        }
    }
    row[BODY] = Value::Bytes(body);
    Ok(Some(row))
}
