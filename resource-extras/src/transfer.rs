//! A file on its way in or out over HTTP.

use actix_multipart::{Field, Multipart};
use actix_web::HttpMessage;
use actix_web::dev::Payload;
use actix_web::http::header::{self, Charset, ContentDisposition, DispositionParam, DispositionType, ExtendedValue};
use actix_web::mime::{self, Mime};
use actix_web::web::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use resource_runtime::plugin::Call;
use resource_runtime::{Error, ErrorKind};

/// For the boundaries and headers around a multipart body's file.
const FRAMING_BYTES: u64 = 64 << 10;

/// The one file of a request: a part of a multipart body, or the body itself.
pub(crate) struct Upload {
    #[cfg_attr(not(feature = "files"), allow(dead_code))]
    pub name: Option<String>,
    pub media_type: Option<Mime>,
    source: Source,
    remaining: u64,
    limit: u64,
}

enum Source {
    Body(Payload),
    Part(Box<(Field, Multipart)>),
    Finished,
}

pub(crate) fn too_large(limit: impl std::fmt::Display, what: &str) -> Error {
    Error::new(ErrorKind::TooLarge, format!("past the limit of {limit} {what}"))
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::bad_request(format!("the body could not be read: {cause}"))
}

impl Upload {
    pub(crate) async fn start(call: &mut Call<'_>, limit: u64) -> Result<Self, Error> {
        let (payload, request) = (call.take_body(), call.request());
        let text = |name| request.headers().get(name).and_then(|value: &header::HeaderValue| value.to_str().ok());
        if text(header::CONTENT_LENGTH)
            .and_then(|length| length.parse::<u64>().ok())
            .is_some_and(|length| length > limit.saturating_add(FRAMING_BYTES))
        {
            return Err(too_large(limit, "bytes in a file"));
        }
        if text(header::CONTENT_ENCODING).is_some_and(|encoding| !encoding.eq_ignore_ascii_case("identity")) {
            return Err(Error::new(ErrorKind::UnsupportedMediaType, "the body must have no `Content-Encoding`"));
        }
        let media_type = request.mime_type().ok().flatten();
        if media_type.as_ref().is_none_or(|media_type| media_type.type_() != mime::MULTIPART) {
            return Ok(Self { name: None, media_type, source: Source::Body(payload), remaining: limit, limit });
        }
        let mut parts = Multipart::new(request.headers(), payload);
        let part = parts
            .try_next()
            .await
            .map_err(unreadable)?
            .ok_or_else(|| Error::bad_request("the body has no part; the file must be its one part"))?;
        let name = part.content_disposition().and_then(|disposition| match disposition.get_filename_ext() {
            Some(extended) => Some(String::from_utf8_lossy(&extended.value).into_owned()),
            None => disposition.get_filename().map(str::to_owned),
        });
        Ok(Self {
            name,
            media_type: part.content_type().cloned(),
            source: Source::Part(Box::new((part, parts))),
            remaining: limit,
            limit,
        })
    }

    pub(crate) async fn next_chunk(&mut self) -> Result<Option<Bytes>, Error> {
        let chunk = match &mut self.source {
            Source::Body(payload) => payload.try_next().await.map_err(unreadable)?,
            Source::Part(both) => both.0.try_next().await.map_err(unreadable)?,
            Source::Finished => None,
        };
        if let Some(chunk) = &chunk {
            self.remaining = self
                .remaining
                .checked_sub(chunk.len() as u64)
                .ok_or_else(|| too_large(self.limit, "bytes in a file"))?;
        } else if let Source::Part(both) = std::mem::replace(&mut self.source, Source::Finished) {
            let (part, mut parts) = *both;
            drop(part);
            if parts.next().await.transpose().map_err(unreadable)?.is_some() {
                return Err(Error::bad_request(
                    "the body has more than one part; send one file, and any options in the query",
                ));
            }
        }
        Ok(chunk)
    }
}

/// Carries any name safely: in full as RFC 8187 has it, and in plain ASCII for old clients.
pub(crate) fn disposition(disposition: DispositionType, name: &str) -> ContentDisposition {
    let plain = name.chars().map(|c| if c.is_ascii_alphanumeric() || " .-_()".contains(c) { c } else { '_' }).collect();
    let whole = ExtendedValue { charset: Charset::Ext("UTF-8".to_owned()), language_tag: None, value: name.into() };
    ContentDisposition {
        disposition,
        parameters: vec![DispositionParam::Filename(plain), DispositionParam::FilenameExt(whole)],
    }
}
