//! Writes of one row.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::dev::Payload;
use actix_web::http::{StatusCode, header};

use super::{Call, read};
use crate::caller::Caller;
use crate::error::Error;
use crate::http::parse::body::{Body, JSON, JSON_PATCH, MERGE_PATCH};
use crate::http::parse::json_patch::JsonPatch;
use crate::http::parse::{Parameters, listing};
use crate::http::respond::Shown;
use crate::http::{etag, route};
use crate::model::Record;
use crate::model::input::{Given, Mode};
use crate::pipeline::{Action, Deleted, Expect, Item, Served, Transaction, Write, not_found};
use crate::value::Value;

/// After this many races lost, a JSON Patch is resolved under the row's lock.
const OPTIMISTIC_ATTEMPTS: u32 = 3;

/// `fields` is the only parameter of a write.
pub(super) fn shown(call: &Call<'_>, mut parameters: Parameters) -> Result<Vec<bool>, Error> {
    let shown = listing::shown(&mut parameters, call.description(), false)?;
    parameters.finish().map(|()| shown)
}

async fn write_one(call: &Call<'_>, action: Action, item: Item) -> Result<Record, Error> {
    call.context.write(call.served, Write::one(action, item)).await?.into_one()
}

fn aimed(call: &Call<'_>, item: Item, key: Vec<Value>) -> Item {
    item.with_key(call.description(), key).expecting(etag::if_match(call.request))
}

pub(super) async fn create(call: &Call<'_>, parameters: Parameters, payload: Payload) -> Result<HttpResponse, Error> {
    let shown = shown(call, parameters)?;
    let body = Body::read(call.request, payload, &[JSON], call.limits().body_bytes).await?;
    let given = Given::from_json(call.description(), Mode::Create, body.json(call.limits().json_depth)?);
    let record = write_one(call, Action::Create, Item::new(given)).await?;
    let location = route::location(call.base, call.description(), &record);
    let mut response = call.row_reply(record, &shown)?.into_response(StatusCode::CREATED);
    response.headers_mut().insert(header::LOCATION, location.try_into().map_err(Error::internal)?);
    Ok(response)
}

pub(super) async fn update(
    call: &Call<'_>,
    parameters: Parameters,
    key: Vec<Value>,
    mode: Mode,
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let shown = shown(call, parameters)?;
    let accepted: &[_] = if mode == Mode::Patch { &[JSON, MERGE_PATCH, JSON_PATCH] } else { &[JSON] };
    let body = Body::read(call.request, payload, accepted, call.limits().body_bytes).await?;
    let json = body.json(call.limits().json_depth)?;
    let record = if body.media_type == JSON_PATCH {
        json_patch(call, key, JsonPatch::parse(call.description(), json, *call.limits())?).await?
    } else {
        let item = Item::new(Given::from_json(call.description(), mode, json));
        write_one(call, Action::Update(mode), aimed(call, item, key)).await?
    };
    Ok(call.row_reply(record, &shown)?.into_response(StatusCode::OK))
}

/// A JSON Patch needs the old row, and `prepare` hooks should not run while that is locked. So with
/// hooks, the row is read first, and the write starts again if it changed meanwhile.
async fn json_patch(call: &Call<'_>, key: Vec<Value>, patch: JsonPatch) -> Result<Record, Error> {
    let expect = etag::if_match(call.request);
    let resolve = move |served: &Served, caller: &Caller, row: Record| {
        let description = served.description;
        expect.check_version(description, &row)?;
        let view =
            Shown { description, shown: &vec![true; description.width()], view: served.view(row.clone(), caller)? };
        let item = Item::new(patch.resolve(&serde_json::to_value(view).map_err(Error::internal)?)?);
        let item = item.with_key(description, description.key_of(&row)).expecting(expect.clone());
        Ok::<_, Error>(Write::one(Action::Update(Mode::Assign), item.based_on(row)))
    };
    for _ in 0..if call.served.hooks.is_empty() { 0 } else { OPTIMISTIC_ATTEMPTS } {
        let write = resolve(call.served, &call.context.caller, read::by_key(call, key.clone(), Deleted::Hide).await?)?;
        match call.context.write(call.served, write).await {
            Err(error) if error.code() == Expect::ROW_CHANGED => {}
            outcome => return outcome?.into_one(),
        }
    }
    let served = Arc::clone(call.served);
    let under_lock = move |transaction: &mut Transaction<'_>| {
        let row = transaction.find(&served, (served.description.key, &key), Deleted::Hide, true)?;
        let write = resolve(&served, transaction.caller(), row.ok_or_else(|| not_found(served.description))?)?;
        transaction.write(&served, write)?.into_one()
    };
    call.context.transact(Some(call.served), under_lock).await
}

pub(super) async fn delete(call: &Call<'_>, parameters: Parameters, key: Vec<Value>) -> Result<HttpResponse, Error> {
    parameters.finish()?;
    write_one(call, Action::Delete, aimed(call, Item::empty(call.description()), key)).await?;
    Ok(HttpResponse::NoContent().finish())
}

pub(super) async fn restore(call: &Call<'_>, parameters: Parameters, key: Vec<Value>) -> Result<HttpResponse, Error> {
    let shown = shown(call, parameters)?;
    let record = write_one(call, Action::Restore, aimed(call, Item::empty(call.description()), key)).await?;
    Ok(call.row_reply(record, &shown)?.into_response(StatusCode::OK))
}
