//! Adding routes to every resource, as the plugins of `resource-extras` do.
//!
//! A plugin's routes are found, authorized and documented like the generated ones, and reach rows only
//! through the same pipeline.

mod call;
mod export;
mod import;
mod route;

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::dev::Payload;
use futures_util::future::LocalBoxFuture;

pub use call::Call;
pub use export::Export;
pub use import::{Import, Imported};
pub use route::{Route, Standard};

use super::handlers;
use super::parse::Parameters;
use crate::api::ApiBuilder;
use crate::error::Error;
use crate::model::Description;
use crate::value::Value;

/// Routes for any resource. Give one to [`ApiBuilder::plugin`].
#[allow(unused_variables)]
pub trait Plugin: Send + Sync + 'static {
    /// Adds the resources and hooks that the plugin itself needs.
    fn install(&self, builder: ApiBuilder) -> ApiBuilder {
        builder
    }

    /// The routes that it adds to `resource`. They come before the generated ones.
    fn routes(&self, resource: &'static Description) -> Vec<Route> {
        Vec::new()
    }

    /// Answers a request for one of those routes. The caller has been authorized.
    fn handle(&self, call: Call<'_>) -> impl Future<Output = Result<HttpResponse, Error>> {
        async { Err(Error::internal("a plugin has a route, but does not implement `Plugin::handle`")) }
    }

    /// A path segment of its own, such as `docs`, under which anybody may GET its [pages](Self::page).
    fn section(&self) -> Option<&str> {
        None
    }

    /// The page at `path` within its section, if there is one. `base` is the path of the API's scope.
    fn page(&self, base: &str, path: &str) -> Option<HttpResponse> {
        None
    }
}

pub(crate) trait ErasedPlugin: Send + Sync {
    fn routes(&self, resource: &'static Description) -> Vec<Route>;
    fn handle<'a>(&'a self, call: Call<'a>) -> LocalBoxFuture<'a, Result<HttpResponse, Error>>;
    fn section(&self) -> Option<&str>;
    fn page(&self, base: &str, path: &str) -> Option<HttpResponse>;
}

impl<P: Plugin> ErasedPlugin for P {
    fn routes(&self, resource: &'static Description) -> Vec<Route> {
        Plugin::routes(self, resource)
    }

    fn handle<'a>(&'a self, call: Call<'a>) -> LocalBoxFuture<'a, Result<HttpResponse, Error>> {
        Box::pin(Plugin::handle(self, call))
    }

    fn section(&self) -> Option<&str> {
        Plugin::section(self)
    }

    fn page(&self, base: &str, path: &str) -> Option<HttpResponse> {
        Plugin::page(self, base, path)
    }
}

/// A route that a plugin has added to a resource.
pub(crate) struct Added {
    pub(super) resource: &'static Description,
    pub(super) route: Route,
    plugin: Arc<dyn ErasedPlugin>,
}

impl Added {
    pub(crate) fn all(plugins: &[Arc<dyn ErasedPlugin>], resources: &[&'static Description]) -> Vec<Self> {
        let pairs = resources.iter().flat_map(|&resource| plugins.iter().map(move |plugin| (resource, plugin)));
        let each = pairs.map(|(resource, plugin)| {
            plugin.routes(resource).into_iter().map(move |route| Self { resource, route, plugin: Arc::clone(plugin) })
        });
        each.flatten().collect()
    }

    pub(super) async fn answer(
        &self,
        inner: handlers::Call<'_>,
        key: Vec<Value>,
        payload: Payload,
    ) -> Result<HttpResponse, Error> {
        self.route.verbs().iter().try_for_each(|&verb| inner.context.authorize(self.resource, verb))?;
        let parameters = Parameters::parse(inner.request.query_string())?;
        self.plugin.handle(Call { inner, route: &self.route, key, parameters, payload }).await
    }
}
