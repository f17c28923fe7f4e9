//! Errors in a format of the user's.

use std::fmt;
use std::future::{Ready, ready};
use std::sync::Arc;

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::http::header::{self, HeaderValue};
use futures_util::future::LocalBoxFuture;
use resource_core::error::catch_panic;
use resource_core::problem::Problem;

/// What `ApiBuilder::error_body` was given.
pub(crate) type ErrorBody = Arc<dyn Fn(&Problem) -> serde_json::Value + Send + Sync>;

/// Leaves any answer that is no error of ours as it is.
pub(super) fn reshaped(mut answer: ServiceResponse, reshape: Option<&ErrorBody>) -> ServiceResponse {
    let Some(reshape) = reshape.filter(|_| !answer.status().is_success()) else { return answer };
    let mut accepted = answer.request().headers().get_all(header::ACCEPT).filter_map(|value| value.to_str().ok());
    let is_wanted = !accepted.any(|value| value.contains("application/problem+json"));
    let problem = answer.response_mut().extensions_mut().remove::<Problem>().filter(|_| is_wanted);
    let Some(body) = problem.and_then(|problem| catch_panic(|| Ok(reshape(&problem))).ok()) else { return answer };
    answer.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    answer.map_body(|_, _| BoxBody::new(body.to_string()))
}

/// Middleware, from [`Api::error_bodies`](crate::Api::error_bodies).
#[derive(Clone)]
pub struct ErrorBodies<S = ()> {
    reshape: Option<ErrorBody>,
    service: S,
}

impl ErrorBodies {
    pub(crate) fn new(reshape: Option<ErrorBody>) -> Self {
        Self { reshape, service: () }
    }
}

impl<S, B> Transform<S, ServiceRequest> for ErrorBodies
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = actix_web::Error, Future: 'static>,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = actix_web::Error;
    type Transform = ErrorBodies<S>;
    type InitError = ();
    type Future = Ready<Result<Self::Transform, ()>>;

    fn new_transform(&self, service: S) -> Self::Future {
        ready(Ok(ErrorBodies { reshape: self.reshape.clone(), service }))
    }
}

impl<S, B> Service<ServiceRequest> for ErrorBodies<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = actix_web::Error, Future: 'static>,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<ServiceResponse>>;

    forward_ready!(service);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (answer, reshape) = (self.service.call(request), self.reshape.clone());
        Box::pin(async move { Ok(reshaped(answer.await?.map_into_boxed_body(), reshape.as_ref())) })
    }
}

impl<S> fmt::Debug for ErrorBodies<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ErrorBodies").finish_non_exhaustive()
    }
}
