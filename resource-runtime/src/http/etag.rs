//! Entity tags: `"<version>.<hash of the body>"`.
//!
//! The hash is for caches, since `fields` or a computed value can change a body within one version.
//! Writes compare the version alone.

use std::hash::Hasher;

use actix_web::HttpRequest;
use actix_web::http::header::{self, HeaderName};

use crate::error::Error;
use crate::pipeline::Expect;
use crate::value::Value;

pub(super) fn of(version: &Value, body: &[u8]) -> String {
    let mut hash = fnv::FnvHasher::default();
    hash.write(body);
    format!("\"{version}.{:016x}\"", hash.finish())
}

/// The tags in a header. Proxies that compress mark a tag weak; it still names its version.
fn tags(request: &HttpRequest, name: HeaderName) -> impl Iterator<Item = &str> {
    let values = request.headers().get_all(name).map(|value| value.to_str().unwrap_or_default());
    values.flat_map(|value| value.split(',')).map(|tag| tag.trim().trim_start_matches("W/"))
}

pub(super) fn if_match(request: &HttpRequest) -> Expect {
    let tags: Vec<&str> = tags(request, header::IF_MATCH).collect();
    let version = |tag: &&str| tag.trim_matches('"').split('.').next().unwrap_or_default().to_owned();
    match tags.as_slice() {
        _ if self::tags(request, header::IF_NONE_MATCH).any(|tag| tag == "*") => Expect::Version(Vec::new()),
        [] => Expect::Unstated,
        ["*"] => Expect::Any,
        _ => Expect::Version(tags.iter().map(version).collect()),
    }
}

/// For a write of many rows, where only `*` makes sense.
pub(super) fn of_many(request: &HttpRequest) -> Result<Expect, Error> {
    match if_match(request) {
        Expect::Version(_) => Err(Error::bad_request(
            "a header cannot state a condition for each of many rows; put each row's version in the body",
        )),
        expect => Ok(expect),
    }
}

pub(super) fn is_unmodified(request: &HttpRequest, etag: Option<&str>) -> bool {
    etag.is_some_and(|etag| tags(request, header::IF_NONE_MATCH).any(|tag| tag == etag || tag == "*"))
}
