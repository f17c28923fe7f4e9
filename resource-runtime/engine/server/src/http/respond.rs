//! Rows and errors as responses.

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Bytes;
use actix_web::{HttpResponse, ResponseError};
use resource_core::error::{Error, ErrorKind};
use resource_core::value::Value;

/// A JSON answer, in a form that can be cached.
#[derive(Clone)]
pub(crate) struct Reply {
    pub body: Bytes,
    pub etag: Option<String>,
}

impl Reply {
    pub(crate) fn new(body: Vec<u8>) -> Self {
        Self { body: body.into(), etag: None }
    }

    pub(super) fn of_row(body: Vec<u8>, version: Option<Value>) -> Self {
        Self { etag: version.map(|version| super::etag::of(&version, &body)), body: body.into() }
    }

    pub(crate) fn into_response(self, status: StatusCode) -> HttpResponse {
        let mut response = HttpResponse::build(status);
        if let Some(etag) = self.etag {
            response.insert_header((header::ETAG, etag));
        }
        if status == StatusCode::NOT_MODIFIED {
            return response.finish();
        }
        response
            .insert_header((header::CONTENT_TYPE, header::HeaderValue::from_static("application/json")))
            .body(self.body)
    }
}

/// For a path that has routes, though none for `method`.
pub(super) fn other_methods(method: &Method, allowed: &[&str]) -> HttpResponse {
    if method == Method::OPTIONS {
        return HttpResponse::NoContent()
            .insert_header((header::ALLOW, format!("{}, OPTIONS", allowed.join(", "))))
            .finish();
    }
    let allowed = allowed.join(", ");
    let detail =
        format!("{} is not allowed here; use {allowed}", resource_core::model::suggest::quoted(method.as_str()));
    let mut response = Error::new(ErrorKind::MethodNotAllowed, detail).error_response();
    if let Ok(allowed) = allowed.try_into() {
        response.headers_mut().insert(header::ALLOW, allowed);
    }
    response
}
