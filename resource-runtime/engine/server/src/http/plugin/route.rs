//! What a plugin says of each route that it adds.

use resource_core::model::{Description, Endpoint, PathShape, Resource, Verb};
use serde_json::Value as Json;

/// A generated route that a plugin's is like. It needs the same access, and is documented to match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standard {
    /// `GET /books`. The route is documented with the same filters, sort and `fields`.
    List,
    /// `GET /books/{id}`
    Get,
    /// `POST /books`
    Create,
    /// `PATCH /books/{id}`
    Patch,
    /// `POST /books:bulk`
    BulkCreate,
}

impl Standard {
    /// Whether `resource` has this route.
    pub fn is_on(self, resource: &Description) -> bool {
        self.endpoint().is_on(resource)
    }

    pub(crate) fn endpoint(self) -> Endpoint {
        match self {
            Self::List => Endpoint::List,
            Self::Get => Endpoint::Get,
            Self::Create => Endpoint::Create,
            Self::Patch => Endpoint::Patch,
            Self::BulkCreate => Endpoint::BulkCreate,
        }
    }
}

/// A route of a plugin.
#[derive(Clone, Debug)]
#[must_use]
pub struct Route {
    method: &'static str,
    suffix: String,
    pub(crate) name: String,
    pub(crate) like: Standard,
    pub(crate) operation: Json,
    pub(crate) creates: Option<&'static Description>,
    pub(super) takes_any_retry: bool,
}

impl Route {
    /// A GET route. `suffix` follows the resource's path, and is `""`, `":action"` or `"/{key}/part"`, with
    /// `{key}` written so. `name` starts its operation id.
    pub fn get(suffix: impl Into<String>, name: impl Into<String>, like: Standard) -> Self {
        Self {
            method: "GET",
            suffix: suffix.into(),
            name: name.into(),
            like,
            operation: Json::Null,
            creates: None,
            takes_any_retry: false,
        }
    }

    /// A POST route. See [`Self::get`].
    pub fn post(suffix: impl Into<String>, name: impl Into<String>, like: Standard) -> Self {
        Self { method: "POST", ..Self::get(suffix, name, like) }
    }

    /// Its OpenAPI Operation Object. The id, tag, path parameters, security and usual errors are added.
    pub fn documented(self, operation: Json) -> Self {
        Self { operation, ..self }
    }

    /// Documents that it answers as [`Call::create`](super::Call::create) does.
    pub fn creating<T: Resource>(self) -> Self {
        Self { creates: Some(T::description()), ..self }
    }

    /// Lets a request whose `Idempotency-Key` has an answer through to the handler, though its caller has lost the right to
    /// the route. The handler must then do nothing but what checks that right itself.
    #[doc(hidden)]
    pub fn taking_any_retry(self) -> Self {
        Self { takes_any_retry: true, ..self }
    }

    pub(crate) fn method(&self) -> &'static str {
        self.method
    }

    pub(crate) fn verbs(&self) -> &'static [Verb] {
        self.like.endpoint().verbs()
    }

    pub(crate) fn shape(&self) -> PathShape<'_> {
        match (self.suffix.strip_prefix(':'), self.suffix.strip_prefix("/{key}/")) {
            (Some(action), _) => PathShape::Suffixed(action),
            (_, Some(part)) => PathShape::RowPart(part),
            _ => PathShape::Collection,
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        match self.shape() {
            PathShape::Collection if !self.suffix.is_empty() => Err(format!(
                "a plugin's route ends in `{}`, which is neither `:action` nor `/{{key}}/part`",
                self.suffix
            )),
            _ => Ok(()),
        }
    }
}
