//! A JSON body: its media type, its size, its encoding and its syntax.

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::web::BytesMut;
use actix_web::{HttpMessage, HttpRequest};
use futures_util::StreamExt;
use resource_core::budget::check_limit;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::suggest::quoted;
use resource_core::value::json;
use serde_json::value::RawValue;

use crate::layers;

pub(crate) const JSON: &str = "application/json";
pub(crate) const MERGE_PATCH: &str = "application/merge-patch+json";
pub(crate) const JSON_PATCH: &str = "application/json-patch+json";

/// A request's body, read whole.
pub(crate) struct Body {
    pub media_type: &'static str,
    bytes: BytesMut,
}

fn malformed(detail: impl Into<String>) -> Error {
    Error::bad_request(detail).with_code("json")
}

fn unsupported(detail: String) -> Error {
    Error::new(ErrorKind::UnsupportedMediaType, detail)
}

fn media_type(request: &HttpRequest, accepted: &[&'static str]) -> Result<&'static str, Error> {
    let mime = request.mime_type().ok().flatten();
    let found = accepted.iter().find(|accepted| mime.as_ref().is_some_and(|mime| mime.essence_str() == **accepted));
    found.copied().ok_or_else(|| unsupported(format!("`Content-Type` must be {}", accepted.join(" or "))))
}

impl Body {
    pub(crate) async fn read(
        request: &HttpRequest,
        payload: Payload,
        accepted: &[&'static str],
        limit: usize,
    ) -> Result<Self, Error> {
        let media_type = media_type(request, accepted)?;
        Self::read_as(request, payload, media_type, limit).await
    }

    /// JSON, where no body at all stands for the empty object.
    pub(crate) async fn read_or_empty(request: &HttpRequest, payload: Payload, limit: usize) -> Result<Self, Error> {
        let mut body = Self::read_as(request, payload, JSON, limit).await?;
        match body.bytes.is_empty() {
            true => body.bytes.extend_from_slice(b"{}"),
            false => _ = media_type(request, &[JSON])?,
        }
        Ok(body)
    }

    pub(crate) async fn read_as(
        request: &HttpRequest,
        mut payload: Payload,
        media_type: &'static str,
        limit: usize,
    ) -> Result<Self, Error> {
        let header =
            |name| request.headers().get(name).map(|value: &header::HeaderValue| value.to_str().unwrap_or_default());
        if let Some(encoding) =
            header(header::CONTENT_ENCODING).filter(|encoding| !encoding.eq_ignore_ascii_case("identity"))
        {
            return Err(unsupported(format!(
                "the body must not be compressed, and its `Content-Encoding` is {}",
                quoted(encoding)
            )));
        }
        let within_limit = |length| check_limit(length, limit, "bytes in a body");
        within_limit(header(header::CONTENT_LENGTH).and_then(|length| length.parse().ok()).unwrap_or(0))?;
        let mut bytes = BytesMut::new();
        while let Some(chunk) = payload.next().await {
            let chunk = chunk.map_err(|error| Error::bad_request(format!("the body could not be read: {error}")))?;
            within_limit(bytes.len() + chunk.len())?;
            bytes.extend_from_slice(&chunk);
        }
        layers::note_request(request, &bytes);
        Ok(Self { media_type, bytes })
    }

    /// JSON is UTF-8 whatever a `charset` parameter says (RFC 8259), so that is not consulted.
    pub(crate) fn json(&self, max_depth: usize) -> Result<&RawValue, Error> {
        if self.bytes.starts_with(b"\xFF\xFE")
            || self.bytes.starts_with(b"\xFE\xFF")
            || self.bytes.iter().take(2).any(|&byte| byte == 0)
        {
            return Err(malformed("the body looks like UTF-16; JSON must be UTF-8"));
        }
        let text = str::from_utf8(&self.bytes)
            .map_err(|error| malformed(format!("the body is not UTF-8, at byte {}", error.valid_up_to())))?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        if text.trim().is_empty() {
            return Err(malformed("the body is empty; it must be JSON"));
        }
        check_limit(json::depth(text), max_depth, "levels of nesting in JSON")?;
        serde_json::from_str(text).map_err(|error| malformed(format!("the body is not valid JSON: {error}")))
    }
}
