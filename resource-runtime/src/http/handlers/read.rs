//! List, get, `:lookup` and `:template`.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

use super::Call;
use crate::database::catch_panic;
use crate::error::Error;
use crate::http::parse::{Parameters, bad_query, filter, listing};
use crate::http::respond::{Reply, Shown};
use crate::model::{DefaultValue, Record, Visibility};
use crate::pipeline::{Deleted, not_found};
use crate::value::Value;

pub(super) async fn list(call: &Call<'_>, mut parameters: Parameters) -> Result<Reply, Error> {
    let description = call.description();
    let shown = listing::shown(&mut parameters, description, true)?;
    let mut listing = listing::listing(parameters, description, call.limits())?;
    if !call.served.views_need_whole_rows() {
        listing.needed = Some(shown.clone());
    }
    let page = call.context.read(call.served, move |reader, served| reader.list(served, &listing)).await?;
    Reply::new(&page.map(|record| call.show(record, &shown)).transpose()?)
}

pub(super) async fn by_key(call: &Call<'_>, key: Vec<Value>, deleted: Deleted) -> Result<Record, Error> {
    let found = call.context.look_up(call.served, move |reader, served| {
        reader.find(served, (served.description.key, &key), deleted, false)
    });
    found.await?.ok_or_else(|| not_found(call.description()))
}

pub(super) async fn get(call: &Call<'_>, mut parameters: Parameters, key: Vec<Value>) -> Result<Reply, Error> {
    let shown = listing::shown(&mut parameters, call.description(), false)?;
    let deleted = listing::deleted(&mut parameters, call.description())?;
    parameters.finish()?;
    call.row_reply(by_key(call, key, deleted).await?, &shown)
}

pub(super) async fn lookup(call: &Call<'_>, mut parameters: Parameters) -> Result<Reply, Error> {
    let description = call.description();
    let shown = listing::shown(&mut parameters, description, false)?;
    let deleted = listing::deleted(&mut parameters, description)?;
    let candidates = || description.members().filter(|(_, field)| field.lookup);
    let names = || candidates().map(|(_, field)| field.wire);
    let mut sought = parameters.take_rest().into_iter().map(|(name, value)| {
        let name = name.strip_suffix("[eq]").unwrap_or(&name);
        candidates()
            .find(|(_, field)| field.wire == name)
            .map(|found| (found, value))
            .ok_or_else(|| parameters.unknown(name, names()))
    });
    let (Some(((index, field), written)), None) = (sought.next().transpose()?, sought.next().transpose()?) else {
        return Err(bad_query(format!("give exactly one of `{}`", names().collect::<Vec<_>>().join("`, `"))));
    };
    let mut value = filter::operand(field, &written)?;
    let value = catch_panic(|| {
        call.context.registry.clean_text(field, &mut value);
        field.clean(value).map_err(|error| bad_query(error.to_string()))
    })?;
    let find = call.context.read(call.served, move |reader, served| {
        reader.find(served, (&[index], std::slice::from_ref(&value)), deleted, false)
    });
    call.row_reply(find.await?.ok_or_else(|| not_found(description))?, &shown)
}

/// Null stands where there is no default. A field is left out where sending null would override a
/// default that cannot be shown: the database's, or a write-only field's.
pub(super) fn template(call: &Call<'_>, parameters: Parameters) -> Result<HttpResponse, Error> {
    parameters.finish()?;
    let description = call.description();
    let view = description.members().map(|(index, field)| match field.default {
        _ if !field.is_settable() => Ok(None),
        DefaultValue::None if field.nullable && call.served.table().is_some_and(|table| table.has_default(index)) => {
            Ok(None)
        }
        DefaultValue::None => Ok(Some(Value::Null)),
        _ if field.visibility == Visibility::WriteOnly => Ok(None),
        _ => catch_panic(|| field.default_value().map_err(Error::internal)),
    });
    let template =
        Shown { description, shown: &vec![true; description.width()], view: view.collect::<Result<_, _>>()? };
    Ok(Reply::new(&template)?.into_response(StatusCode::OK))
}
