//! The history of a row: its entries, the row as it was, and erasing them.

use actix_web::HttpResponse;
use chrono::{DateTime, SecondsFormat, Utc};
use futures_util::future::LocalBoxFuture;
use resource_core::error::Error;
use resource_core::model::Description;
use resource_core::value::Value;
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::of_row::{HistoryItem, erase_history, row_as_of, row_history};
use crate::http::etag;
use crate::http::handlers::ResourceRequest;
use crate::http::parse::{Parameters, listing};
use crate::http::respond::Reply;
use crate::pipeline::{JsonWriter, Operation, Projection, Reader, RegisteredResource, Viewer};

pub(super) fn operation_name(operation: Operation) -> &'static str {
    match operation {
        Operation::Create => "create",
        Operation::Update | Operation::Upsert => "update",
        Operation::Delete => "delete",
        Operation::Restore => "restore",
    }
}

pub(super) fn moment(at: DateTime<Utc>) -> String {
    at.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// The two values of a field.
#[derive(serde::Serialize)]
struct OldAndNew<T> {
    old: T,
    new: T,
}

/// The `changes` of an entry.
struct ShownChanges<'a>(&'static Description, &'a [(usize, Value, Value)]);

impl Serialize for ShownChanges<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.1.iter().map(|(field, old, new)| {
            let field = &self.0.fields[*field];
            (field.wire, OldAndNew { old: field.on_the_wire(old), new: field.on_the_wire(new) })
        }))
    }
}

/// An entry as JSON.
struct ShownEntry(&'static Description, HistoryItem);

impl Serialize for ShownEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (item, mut map) = (&self.1, serializer.serialize_map(None)?);
        map.serialize_entry("id", &item.id.to_string())?;
        map.serialize_entry("operation", operation_name(item.operation))?;
        map.serialize_entry("at", &moment(item.at))?;
        map.serialize_entry("by", &item.by)?;
        map.serialize_entry("action", &item.action)?;
        map.serialize_entry("changes", &ShownChanges(self.0, &item.changes))?;
        map.end()
    }
}

pub(crate) async fn list(
    call: &ResourceRequest<'_>,
    mut parameters: Parameters,
    key: Vec<Value>,
) -> Result<Reply, Error> {
    let (description, listing) = (call.description(), listing::paging(&mut parameters, call.description())?);
    parameters.finish()?;
    let projection = call.projection(&mut Parameters::parse("")?, false)?;
    let read = move |reader: &mut Reader<'_>, _: &RegisteredResource| row_history(reader, &projection, &key, &listing);
    let page = call.context.read(call.registered, read).await?;
    serde_json::to_vec(&page.map(|item| ShownEntry(description, item))).map(Reply::new).map_err(Error::internal)
}

/// Answers a get that asks for an earlier state.
pub(crate) fn as_of<'a>(
    call: &'a ResourceRequest<'_>,
    parameters: &mut Parameters,
    (projection, key): (&Projection, &[Value]),
) -> Option<LocalBoxFuture<'a, Result<Reply, Error>>> {
    call.description().history?;
    let entry = parameters.take_as("as_of", "the `id` of an entry of the history", |id| id.parse().ok()).transpose()?;
    let (rest, projection, key) = (std::mem::take(parameters), projection.clone(), key.to_vec());
    Some(Box::pin(
        async move { state(call, projection, key, entry.and_then(|entry| rest.finish().map(|()| entry))?).await },
    ))
}

/// Its `ETag` has no version, since it is not the row's now.
async fn state(
    call: &ResourceRequest<'_>,
    projection: Projection,
    key: Vec<Value>,
    entry: i64,
) -> Result<Reply, Error> {
    let projection = std::sync::Arc::new(projection);
    let shared = std::sync::Arc::clone(&projection);
    let view = call.context.read(call.registered, move |reader, _| row_as_of(reader, &shared, &key, entry)).await?;
    let mut writer = JsonWriter::new(Viewer::new(&call.context.policy));
    writer.view(&projection, &view).map(|()| Reply::new(writer.finish()))
}

pub(crate) async fn erase(
    call: &ResourceRequest<'_>,
    parameters: Parameters,
    key: Vec<Value>,
) -> Result<HttpResponse, Error> {
    parameters.finish().and_then(|()| etag::of_write(call.request)?.check_collection())?;
    let registered = call.registered.clone();
    call.context.transact(Some(call.registered), move |writer| erase_history(writer, &registered, &key)).await?;
    Ok(HttpResponse::NoContent().finish())
}
