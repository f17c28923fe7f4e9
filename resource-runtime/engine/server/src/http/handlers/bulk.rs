//! Writes of many rows: `:bulk`, `:bulk-delete` and `:upsert`.

use actix_web::HttpResponse;
use actix_web::dev::Payload;
use resource_core::budget::check_limit;
use resource_core::error::Error;
use resource_core::model::input::{InputRow, Mode};
use resource_core::model::suggest::quoted;
use resource_core::problem::FieldError;
use resource_core::value::json;
use serde_json::value::RawValue;

use super::ResourceRequest;
use super::answer::AnswerForm;
use crate::http::etag;
use crate::http::parse::body::{Body, JSON, MERGE_PATCH};
use crate::http::parse::{Parameters, bad_query};
use crate::pipeline::{Item, Preconditions, Write, WriteKind};

pub(super) async fn write(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    kind: WriteKind,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let projection = call.answer_projection(parameters)?;
    let mut allowance = call.allowance();
    let write = read_rows(call, (kind, etag::of_many(call.request)?), payload, |row| {
        InputRow::from_json(call.description(), kind.mode(), row, &mut allowance)
    })
    .await?;
    call.write_rows(AnswerForm::Rows(projection, kind), write).await
}

pub(super) async fn upsert(
    call: &ResourceRequest<'_>,
    mut parameters: Parameters,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let on = parameters.take("on")?.map_or(Ok(call.description().key), |names| matched_on(call, &names))?;
    write(call, parameters, WriteKind::Upsert(on), payload).await
}

/// The unique set that `on` names.
pub(crate) fn matched_on(call: &ResourceRequest<'_>, names: &str) -> Result<&'static [usize], Error> {
    let description = call.description();
    let choices = || {
        description.upsert_choices(|field| {
            call.context.policy.can_read(description, field) && call.context.policy.passes(field.write)
        })
    };
    let found = description.unique_set(&names.split(',').map(str::trim).collect::<Vec<_>>(), |field| field.wire);
    found.filter(|found| choices().any(|(set, _)| set == *found)).ok_or_else(|| {
        let choices: Vec<_> = choices().map(|(_, spelled)| spelled).collect();
        bad_query(format!("`on` must name what is unique (`{}`), not {}", choices.join("` or `"), quoted(names)))
    })
}

pub(super) async fn delete(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    parameters.finish()?;
    let write = read_rows(call, (WriteKind::Delete, etag::of_many(call.request)?), payload, |row| {
        InputRow::identity_from_json(call.description(), row)
    })
    .await?;
    call.write_rows(AnswerForm::Empty, write).await
}

pub(super) async fn read_rows(
    call: &ResourceRequest<'_>,
    (kind, preconditions): (WriteKind, Preconditions),
    payload: Payload,
    mut read: impl FnMut(&RawValue) -> InputRow,
) -> Result<Write, Error> {
    let limits = call.limits();
    let accepted: &[_] = if kind == WriteKind::Update(Mode::Patch) { &[JSON, MERGE_PATCH] } else { &[JSON] };
    let body = Body::read(call.request, payload, accepted, limits.bulk_bytes).await?;
    // The array is one level that a row's own nesting should not pay for.
    let rows = json::first_items(body.json(limits.json_depth + 1)?, limits.bulk_rows.saturating_add(1));
    let rows = rows.ok_or_else(|| FieldError::of_row("the body must be a JSON array").with_code("type"))?;
    check_limit(rows.len(), limits.bulk_rows, "rows in a bulk call")?;
    Ok(Write::many(kind, rows.into_iter().map(|row| Item::new(read(row)).with_preconditions(preconditions.clone()))))
}
