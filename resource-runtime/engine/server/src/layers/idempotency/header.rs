//! The `Idempotency-Key` header. A request carries its key in its extensions, where the readers of its body add to the hash.

use actix_web::dev::Payload;
use actix_web::http::Method;
use actix_web::http::header::HeaderValue;
use actix_web::{HttpMessage, HttpRequest};
use resource_core::error::Error;

use super::{IdempotencyKeys, KeyedRequest, look_up_key};
use crate::http::handlers::ResourceRequest;
use crate::http::parse::body::{Body, JSON};
use crate::layers::vocabulary::{KEY_HEADER, LONGEST_KEY};

/// Leaves the request's key in its extensions, with the answer that it has already, if any.
pub(crate) async fn read_key(call: &ResourceRequest<'_>, credentials: Option<&HeaderValue>) -> Result<(), Error> {
    let is_on = call.context.policy.registry.extensions.get::<IdempotencyKeys>().is_some();
    if let Some(mut keyed) = is_on.then(|| key_of(call.request, credentials)).transpose()?.flatten() {
        Box::pin(look_up_key(&call.context, call.registered, &mut keyed)).await?;
        call.request.extensions_mut().insert(keyed);
    }
    Ok(())
}

/// Reads the key of a POST or a PATCH, if it has one. `credentials` is the header that those come in.
fn key_of(request: &HttpRequest, credentials: Option<&HeaderValue>) -> Result<Option<KeyedRequest>, Error> {
    let mut values =
        request.headers().get_all(KEY_HEADER).filter(|_| [Method::POST, Method::PATCH].contains(request.method()));
    let Some(value) = values.next() else { return Ok(None) };
    let key = value.to_str().ok().filter(|_| values.next().is_none()).and_then(|text| unquoted(text.trim()));
    let key = key.filter(|key| (1..=LONGEST_KEY).contains(&key.len())).ok_or_else(|| {
        Error::bad_request(format!("`{KEY_HEADER}` must be given once, with 1 to {LONGEST_KEY} characters of ASCII"))
            .with_code("idempotency_key")
    })?;
    // Other cookies come and go between a request and its retry.
    let name = credentials.and_then(|name| name.to_str().ok()).filter(|name| *name != "Cookie");
    let credentials = name.and_then(|name| request.headers().get(name)).map_or(&[][..], HeaderValue::as_bytes);
    let mut keyed = KeyedRequest::new(key, credentials);
    [request.method().as_str(), request.uri().path(), request.query_string()]
        .into_iter()
        .for_each(|part| keyed.add(part));
    Ok(Some(keyed))
}

/// A string of RFC 8941, or the text as it is.
fn unquoted(text: &str) -> Option<String> {
    let Some(rest) = text.strip_prefix('"') else { return Some(text.to_owned()) };
    let (mut key, mut characters) = (String::new(), rest.chars());
    loop {
        match characters.next()? {
            '"' => return characters.next().is_none().then_some(key),
            '\\' => key.push(characters.next().filter(|next| matches!(next, '"' | '\\'))?),
            other => key.push(other),
        }
    }
}

/// Makes `part` a part of what a retry must repeat.
pub(crate) fn note(request: &HttpRequest, part: impl AsRef<[u8]>) {
    request.extensions_mut().get_mut::<KeyedRequest>().into_iter().for_each(|keyed| keyed.add(&part));
}

pub(crate) fn of(request: &HttpRequest) -> Option<KeyedRequest> {
    request.extensions().get().cloned()
}

pub(crate) fn is_retry(request: &HttpRequest) -> bool {
    request.extensions().get().is_some_and(KeyedRequest::is_retry)
}

/// Adds the body of a retry to its hash.
pub(crate) async fn read_rest(call: &ResourceRequest<'_>, payload: Payload) -> Result<(), Error> {
    // A route that reads no body leaves it out of the hash.
    if !of(call.request).is_some_and(|keyed| keyed.is_same_request()) {
        Body::read_as(call.request, payload, JSON, call.limits().body_bytes.max(call.limits().bulk_bytes)).await?;
    }
    Ok(())
}
