//! The routes. One actix service, compiled once, serves every resource from its description.

mod auth;
mod cache;
mod etag;
mod extract;
mod handlers;
mod parse;
mod respond;
mod route;

use std::sync::Arc;

use actix_web::dev::{Payload, ServiceRequest, ServiceResponse, fn_service};
use actix_web::{HttpRequest, HttpResponse, ResponseError, Scope, web};

pub(crate) use auth::ErasedAuthenticator;
pub use auth::{ApiKeys, Authenticator, FromMiddleware, bearer_token};
pub use extract::Generated;

use crate::error::Error;
use crate::pipeline::{Context, Registry};
use cache::Cache;
use route::Resolution;

/// An API as HTTP needs it.
pub(crate) struct Site {
    pub registry: Arc<Registry>,
    authenticator: Option<Box<dyn ErasedAuthenticator>>,
    cache: Cache,
}

impl Site {
    pub(crate) fn new(registry: Registry, authenticator: Option<Box<dyn ErasedAuthenticator>>) -> Self {
        let cache = Cache::new(registry.limits.cache_bytes);
        Self { registry: Arc::new(registry), authenticator, cache }
    }

    /// The generated routes are the scope's default service, so a route added to it comes first.
    pub(crate) fn scope(self: &Arc<Self>, prefix: &str) -> Scope {
        let prefix = prefix.trim_end_matches('/');
        let site = Arc::clone(self);
        let service = fn_service(move |request: ServiceRequest| {
            let site = Arc::clone(&site);
            async move {
                let (request, payload) = request.into_parts();
                let (base, rest) = route::split_unmatched(&request);
                let answer =
                    site.answer(&request, payload, base, rest).await.unwrap_or_else(|error| error.error_response());
                Ok(ServiceResponse::new(request, answer))
            }
        });
        web::scope(prefix).app_data(extract::Mount::new(self, prefix)).default_service(service)
    }

    /// `rest` is the path below the scope, and `base` the path of the scope itself.
    async fn answer(
        &self,
        request: &HttpRequest,
        payload: Payload,
        base: &str,
        rest: &str,
    ) -> Result<HttpResponse, Error> {
        let route = match route::resolve(&self.registry, request.method(), rest)? {
            Resolution::Route(route) => route,
            Resolution::OtherMethods(allowed) => return Ok(respond::method_not_allowed(request.method(), &allowed)),
        };
        let context = self.context(request).await?;
        let call = handlers::Call { context, served: route.served, request, base };
        handlers::handle(&call, &self.cache, route, payload).await
    }

    async fn context(&self, request: &HttpRequest) -> Result<Context, Error> {
        let caller = auth::caller(self.authenticator.as_deref(), request).await?;
        Ok(Context::new(&self.registry, caller))
    }
}
