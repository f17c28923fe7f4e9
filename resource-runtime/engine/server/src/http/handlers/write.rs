//! Writes of one row.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::dev::Payload;
use resource_core::error::Error;
use resource_core::model::Record;
use resource_core::model::input::{InputRow, Mode};
use resource_core::value::Value;
use resource_core::value::json::{self, Digits};
use serde_json::value::RawValue;

use super::answer::AnswerForm;
use super::{ResourceRequest, read};
use crate::http::etag;
use crate::http::parse::Parameters;
use crate::http::parse::body::{Body, JSON, JSON_PATCH, MERGE_PATCH};
use crate::http::parse::json_patch::JsonPatch;
use crate::pipeline::{
    Action, Context, Deleted, Item, JsonWriter, Loaded, Projection, Retry, Transaction, Write, Written, not_found,
};

/// After this many races lost, a JSON Patch is resolved under the row's lock.
const OPTIMISTIC_ATTEMPTS: u32 = 3;

fn write_by_key(call: &ResourceRequest<'_>, action: Action, item: Item, key: Vec<Value>) -> Result<Write, Error> {
    let item = call.under.iter().fold(item, |item, (hop, values)| item.under(*hop, values));
    Ok(Write::one(action, item.with_key(call.description(), key).with_preconditions(etag::of_write(call.request)?)))
}

pub(super) async fn read_create(call: &ResourceRequest<'_>, payload: Payload) -> Result<Write, Error> {
    creation(call, &Body::read(call.request, payload, &[JSON], call.limits().body_bytes).await?)
}

pub(super) fn creation(call: &ResourceRequest<'_>, body: &Body) -> Result<Write, Error> {
    let given = InputRow::from_json(
        call.description(),
        Mode::Create,
        body.json(call.limits().json_depth)?,
        &mut call.allowance(),
    );
    Ok(Write::one(Action::Create, Item::new(given)))
}

pub(super) async fn create(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let projection = call.answer_projection(parameters)?;
    etag::of_write(call.request)?.check_collection()?;
    let write = read_create(call, payload).await?.answering(&projection);
    call.write(call.as_created(projection), write).await
}

pub(super) async fn update(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    key: Vec<Value>,
    mode: Mode,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let projection = call.answer_projection(parameters)?;
    let accepted: &[_] = if mode == Mode::Patch { &[JSON, MERGE_PATCH, JSON_PATCH] } else { &[JSON] };
    let body = Body::read(call.request, payload, accepted, call.limits().body_bytes).await?;
    update_from(call, projection, (key, mode), &body).await
}

pub(super) async fn update_from(
    call: &ResourceRequest<'_>,
    projection: Projection,
    (key, mode): (Vec<Value>, Mode),
    body: &Body,
) -> Result<HttpResponse, Error> {
    let json = body.json(call.limits().json_depth)?;
    if body.media_type == JSON_PATCH {
        let patch = JsonPatch::parse(call.description(), json, *call.limits())?;
        let write = async |context| {
            json_patch(&ResourceRequest { context, under: call.under.clone(), ..*call }, key, patch, projection.clone())
                .await
        };
        return call.answer(AnswerForm::Row(projection.clone()), write).await;
    }
    let item = Item::new(InputRow::from_json(call.description(), mode, json, &mut call.allowance()));
    let write = write_by_key(call, Action::Update(mode), item, key)?.answering(&projection);
    call.write(AnswerForm::Row(projection), write).await
}

/// A JSON Patch needs the old row, and `prepare` hooks should not run while that is locked. So with those, the row is read
/// first where a change of it would show, and the write starts again if it has changed.
async fn json_patch(
    call: &ResourceRequest<'_>,
    key: Vec<Value>,
    patch: JsonPatch,
    answer: Projection,
) -> Result<Written, Error> {
    let (description, preconditions) = (call.description(), etag::of_write(call.request)?);
    let whole = call.names().projection(call.registered, [], patch.includes().iter().map(String::as_str), false)?;
    let (plan, under) = (whole.plan(), call.under.clone());
    let resolve = move |context: &Context, (loaded, row): (Loaded, Record)| {
        preconditions.check(description, &row)?;
        let document = |viewer| {
            let mut writer = JsonWriter::new(viewer);
            writer.record(&whole, &loaded, &row)?;
            let view: Box<RawValue> = serde_json::from_slice(&writer.finish()).map_err(Error::internal)?;
            json::tree(&view, Digits::Round).map_err(Error::internal)
        };
        let unmasked = patch.has_moves().then(|| document(context.unmasked_viewer())).transpose()?;
        let item = Item::new(patch.resolve(&document(context.unlimited_viewer())?, unmasked)?);
        let item = under.iter().fold(item, |item, (hop, values)| item.under(*hop, values));
        let item = item.with_key(description, description.key_of(&row)).with_preconditions(preconditions.clone());
        Ok::<_, Error>(Write::one(Action::Update(Mode::Assign), item.based_on(row)).answering(&answer))
    };
    let is_optimistic = call.registered.has_prepare() && call.registered.shows_every_change();
    for _ in 0..if is_optimistic { OPTIMISTIC_ATTEMPTS } else { 0 } {
        let found = read::find(call, (description.key.to_vec(), key.clone()), Deleted::Hide, plan.clone()).await?;
        match call.context.write(call.registered, resolve(&call.context, found)?).await {
            Err(error) if Retry::of(&error) == Some(Retry::RowChanged) => {}
            outcome => return outcome,
        }
    }
    let registered = Arc::clone(call.registered);
    let under_lock = move |transaction: &mut Transaction<'_>| {
        let row = transaction.lock_to_update(&registered, &key)?.ok_or_else(|| not_found(description))?;
        let loaded = transaction.load(description, &plan, std::slice::from_ref(&row))?;
        transaction.write(&registered, resolve(&transaction.context, (loaded, row))?)
    };
    call.context.write_with(call.registered, under_lock).await
}

pub(super) async fn delete(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    key: Vec<Value>,
) -> Result<HttpResponse, Error> {
    call.write(AnswerForm::Empty, deletion(call, parameters, key)?).await
}

pub(super) fn deletion(call: &ResourceRequest<'_>, parameters: Parameters, key: Vec<Value>) -> Result<Write, Error> {
    parameters.finish()?;
    write_by_key(call, Action::Delete, Item::empty(call.description()), key)
}

pub(super) async fn restore(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    key: Vec<Value>,
) -> Result<HttpResponse, Error> {
    let projection = call.answer_projection(parameters)?;
    let write = write_by_key(call, Action::Restore, Item::empty(call.description()), key)?.answering(&projection);
    call.write(AnswerForm::Row(projection), write).await
}
