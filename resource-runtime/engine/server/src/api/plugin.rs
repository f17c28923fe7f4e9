//! Adding routes to every resource, as the plugins of `resource-extras` do.
//!
//! A plugin's routes are found, authorized and documented like the generated ones, and reach rows only
//! through the same pipeline.

use std::sync::Arc;

use actix_web::HttpResponse;
use futures_util::future::LocalBoxFuture;
use resource_core::caller::Caller;
use resource_core::error::Error;
use resource_core::model::{Condition, Description, Resource};

use super::ApiBuilder;
use crate::http::plugin::ErasedPlugin;

pub use crate::http::plugin::{Call, Route, Standard};
#[cfg(feature = "import")]
pub use crate::layers::import::{Export, Import, Imported};
#[cfg(feature = "import")]
#[doc(hidden)]
pub use crate::layers::import::{Keys, References};

pub use crate::pipeline::{Observer, StoredChange, Wrapper};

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

impl ApiBuilder {
    /// Adds a plugin's routes to every resource, whether that was added before or is added after.
    pub fn plugin(self, plugin: impl Plugin) -> Self {
        let mut builder = plugin.install(self);
        builder.plugins.push(Arc::new(plugin));
        builder
    }

    /// Has `observer` told of every change that is stored, in the resources that it asks for.
    pub fn observe(mut self, observer: impl Observer) -> Self {
        self.observers.push(Arc::new(observer));
        self
    }

    /// Has `wrapper` run at both ends of every transaction that may write, inside those that were given before.
    pub fn wrap_writes(mut self, wrapper: impl Wrapper) -> Self {
        self.wrappers.push(Arc::new(wrapper));
        self
    }

    /// Lets a caller read and delete these rows of `T` too, beside those that its own rules allow.
    #[doc(hidden)]
    pub fn managing<T: Resource>(mut self, rows: impl Fn(&Caller) -> Condition<T> + Send + Sync + 'static) -> Self {
        self.managed.push((T::description(), Box::new(move |caller| rows(caller).filter)));
        self
    }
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
