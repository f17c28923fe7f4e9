//! What users add to the document.

use resource_core::error::SetupError;
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::OwnRoute;

/// The settings of the OpenAPI document, for [`ApiBuilder::document`](crate::ApiBuilder::document).
///
/// ```
/// # use resource_runtime::prelude::*;
/// # #[derive(Resource)]
/// # struct Book { id: i64, title: String }
/// # let builder = Api::builder(Database::connect("sqlite::memory:")?).resource::<Book>().create_tables();
/// use resource_runtime::OpenApi;
///
/// let document = builder.document(OpenApi::new("Library", "1.2")).allow_anonymous().openapi()?;
/// assert_eq!(document["info"]["title"], "Library");
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OpenApi {
    info: Json,
    server: Option<String>,
    merged: Vec<Result<Json, String>>,
    pub(super) routes: Vec<OwnRoute>,
    pub(super) is_served: bool,
    pub(super) has_fields: bool,
    pub(super) is_compact: bool,
}

impl Default for OpenApi {
    fn default() -> Self {
        Self::new("API", "1")
    }
}

impl OpenApi {
    /// A document with this title and version.
    pub fn new(title: impl Into<String>, version: impl Into<String>) -> Self {
        let info = json!({"title": title.into(), "version": version.into()});
        Self {
            info,
            server: None,
            merged: Vec::new(),
            routes: Vec::new(),
            is_served: true,
            has_fields: true,
            is_compact: false,
        }
    }

    /// Describes the API as a whole, in Markdown.
    pub fn description(mut self, description: impl Into<String>) -> Self {
        self.info["description"] = description.into().into();
        self
    }

    /// The URL of the API. By default the served document gives the path of its own scope, and a written one gives none.
    pub fn server(self, url: impl Into<String>) -> Self {
        Self { server: Some(url.into()), ..self }
    }

    /// Adds the paths, components and tags of your own routes, from anything that serializes as an OpenAPI document, such
    /// as utoipa's. Its paths are taken from the API's scope, and may start with the scope's own path. An operation
    /// replaces a generated one.
    pub fn merge(mut self, document: impl Serialize) -> Self {
        self.merged.push(serde_json::to_value(document).map_err(|error| error.to_string()));
        self
    }

    /// Adds one route of your own. It replaces a generated one.
    pub fn route(mut self, route: OwnRoute) -> Self {
        self.routes.push(route);
        self
    }

    /// Leaves the `fields` parameter out of the document, though not out of the API. A read is then documented as always
    /// having every required member, which gives generated clients stricter types.
    pub fn without_fields(self) -> Self {
        Self { has_fields: false, ..self }
    }

    /// Makes the document a fraction of the size, in a form that client generators take with their default settings. The API
    /// stays the same, and `/openapi.json?full` still describes all of it.
    ///
    /// Lists are filtered by `filter` alone, a body has one media type, and one `default` response stands for all errors.
    pub fn compact(self) -> Self {
        Self { is_compact: true, ..self }
    }

    /// Removes the route `/openapi.json`, which otherwise anybody may read.
    pub fn unserved(self) -> Self {
        Self { is_served: false, ..self }
    }

    pub(super) fn check(&self, generated: impl FnOnce() -> Json) -> Result<(), SetupError> {
        if self.merged.is_empty() {
            return Ok(());
        }
        let mut document = generated();
        for other in &self.merged {
            let refuse = |why: &str| Err(SetupError::new(format!("cannot merge an OpenAPI document: {why}")));
            let other = match other {
                Ok(other) if ["paths", "components"].iter().any(|part| other[part].is_object()) => other,
                Ok(_) => return refuse("it has neither `paths` nor `components`"),
                Err(why) => return refuse(why),
            };
            let differs = |(kind, name, theirs): &(&String, &String, &Json)| {
                document["components"][kind].get(name).is_some_and(|ours| ours != *theirs)
            };
            if let Some((kind, name, _)) = nested(&other["components"]).find(differs) {
                return refuse(&format!("there is already another `{name}` among the {kind}; rename yours"));
            }
            merge(&mut document, other, "");
        }
        Ok(())
    }

    pub(super) fn complete(&self, mut document: Json, base: Option<&str>, public: Option<&str>) -> Json {
        document["info"] = self.info.clone();
        let server = self.server.as_deref().or(public);
        if let Some(url) = server {
            document["servers"] = json!([{"url": if url.is_empty() { "/" } else { url }}]);
        }
        let prefix = base.or(server
            .map(|url| url.split_once("://").map_or(url, |(_, rest)| rest.find('/').map_or("", |at| &rest[at..]))));
        self.merged
            .iter()
            .flatten()
            .for_each(|other| merge(&mut document, other, prefix.unwrap_or_default().trim_end_matches('/')));
        document
    }
}

/// The members of an object's members.
fn nested(object: &Json) -> impl Iterator<Item = (&String, &String, &Json)> {
    let members = object.as_object().into_iter().flatten();
    members.flat_map(|(outer, object)| {
        object.as_object().into_iter().flatten().map(move |(inner, value)| (outer, inner, value))
    })
}

fn merge(document: &mut Json, other: &Json, prefix: &str) {
    for (path, method, operation) in nested(&other["paths"]) {
        document["paths"][path.strip_prefix(prefix).filter(|rest| rest.starts_with('/')).unwrap_or(path)][method] =
            operation.clone();
    }
    for (kind, name, component) in nested(&other["components"]) {
        document["components"][kind][name] = component.clone();
    }
    if let (Json::Array(tags), Json::Array(more)) = (&mut document["tags"], &other["tags"]) {
        let new: Vec<Json> =
            more.iter().filter(|tag| !tags.iter().any(|known| known["name"] == tag["name"])).cloned().collect();
        tags.extend(new);
    }
}
