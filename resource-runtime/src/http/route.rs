//! From a method and a path to an endpoint of a resource.

use std::borrow::Cow;
use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::error::Error;
use crate::model::Description;
use crate::model::suggest::quoted;
use crate::pipeline::{Registry, Served, not_found};
use crate::value::{Value, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Endpoint {
    List,
    Get,
    Lookup,
    Template,
    Create,
    Replace,
    Patch,
    Delete,
    Restore,
    BulkCreate,
    BulkReplace,
    BulkPatch,
    BulkDelete,
    Upsert,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape<'a> {
    /// `/books`
    Collection,
    /// `/books:action`
    Action(&'a str),
    /// `/books/{id}`
    Row,
    /// `/books/{id}/part`
    RowPart(&'a str),
}

const ENDPOINTS: [(Shape<'_>, &str, Endpoint); 14] = [
    (Shape::Row, "GET", Endpoint::Get),
    (Shape::Collection, "GET", Endpoint::List),
    (Shape::Collection, "POST", Endpoint::Create),
    (Shape::Row, "PUT", Endpoint::Replace),
    (Shape::Row, "PATCH", Endpoint::Patch),
    (Shape::Row, "DELETE", Endpoint::Delete),
    (Shape::RowPart("restore"), "POST", Endpoint::Restore),
    (Shape::Action("lookup"), "GET", Endpoint::Lookup),
    (Shape::Action("template"), "GET", Endpoint::Template),
    (Shape::Action("bulk"), "POST", Endpoint::BulkCreate),
    (Shape::Action("bulk"), "PUT", Endpoint::BulkReplace),
    (Shape::Action("bulk"), "PATCH", Endpoint::BulkPatch),
    (Shape::Action("bulk-delete"), "POST", Endpoint::BulkDelete),
    (Shape::Action("upsert"), "POST", Endpoint::Upsert),
];

impl Endpoint {
    pub(super) fn is_on(self, description: &Description) -> bool {
        let routes = description.routes;
        match self {
            Self::List => routes.list,
            Self::Get => routes.get,
            Self::Lookup => routes.get && description.fields.iter().any(|field| field.lookup),
            Self::Create | Self::Template => routes.create,
            Self::Replace => routes.replace,
            Self::Patch => routes.patch,
            Self::Delete => routes.delete,
            Self::Restore => routes.restore && description.tombstone().is_some(),
            Self::BulkCreate => routes.bulk && routes.create,
            Self::BulkReplace => routes.bulk && routes.replace,
            Self::BulkPatch => routes.bulk && routes.patch,
            Self::BulkDelete => routes.bulk && routes.delete,
            Self::Upsert => routes.bulk && routes.create && routes.replace,
        }
    }
}

pub(super) struct Route<'a> {
    pub served: &'a Arc<Served>,
    pub endpoint: Endpoint,
    /// Empty unless the path names a row.
    pub key: Vec<Value>,
}

pub(super) enum Resolution<'a> {
    Route(Route<'a>),
    OtherMethods(Vec<&'static str>),
}

/// The request's path, cut where the scope's prefix ends. actix's own remainder is partly decoded,
/// so it serves only to count segments.
pub(super) fn split_unmatched(request: &HttpRequest) -> (&str, &str) {
    let path = request.uri().path();
    let segments = request.match_info().unprocessed().matches('/').count();
    path.split_at(path.rmatch_indices('/').take(segments).last().map_or(path.len(), |(at, _)| at))
}

pub(super) fn resolve<'a>(registry: &'a Registry, method: &Method, path: &str) -> Result<Resolution<'a>, Error> {
    let no_route = || Error::not_found(format!("there is no route at {}", quoted(path))).with_code("no_route");
    let inner = path.strip_suffix('/').unwrap_or(path);
    let segments = inner
        .split('/')
        .skip(1)
        .map(|segment| percent_decode_str(segment).decode_utf8().ok().filter(|s| !s.is_empty()));
    let segments: Vec<Cow<'_, str>> = segments.collect::<Option<_>>().ok_or_else(no_route)?;
    let (head, tail) = segments.split_first().ok_or_else(no_route)?;
    let (name, action) = head.split_once(':').map_or((&**head, None), |(name, action)| (name, Some(action)));
    let served = registry.resources.iter().find(|served| served.description.path == name).ok_or_else(no_route)?;
    let description = served.description;
    let shape = match (action, tail.split_at_checked(description.key.len())) {
        (None, _) if tail.is_empty() => Shape::Collection,
        (Some(action), _) if tail.is_empty() => Shape::Action(action),
        (None, Some((_, []))) => Shape::Row,
        (None, Some((_, [part]))) => Shape::RowPart(part),
        _ => return Err(no_route()),
    };

    let offered = || ENDPOINTS.iter().filter(|(own, _, endpoint)| *own == shape && endpoint.is_on(description));
    let verb = if method == Method::HEAD { "GET" } else { method.as_str() };
    let Some(&(_, _, endpoint)) = offered().find(|(_, own, _)| *own == verb) else {
        let allowed: Vec<_> =
            offered().flat_map(|&(_, verb, _)| if verb == "GET" { vec!["GET", "HEAD"] } else { vec![verb] }).collect();
        return if allowed.is_empty() { Err(no_route()) } else { Ok(Resolution::OtherMethods(allowed)) };
    };
    let key =
        description.key.iter().zip(tail).map(|(&field, segment)| text::parse(description.fields[field].kind, segment));
    let key =
        key.map(|value| value.map(Value::normalized)).collect::<Result<_, _>>().map_err(|_| not_found(description))?;
    Ok(Resolution::Route(Route { served, endpoint, key }))
}

/// The path of a row, below the scope at `base`.
pub(super) fn location(base: &str, description: &Description, record: &[Value]) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    let key =
        description.key.iter().map(|&field| format!("/{}", utf8_percent_encode(&record[field].to_string(), RESERVED)));
    format!("{base}/{}{}", description.path, key.collect::<String>())
}
