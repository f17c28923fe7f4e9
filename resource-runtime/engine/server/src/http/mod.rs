//! The routes that the derive emitted, on actix-web. The handlers are compiled once, and serve every resource.

mod api;
mod auth;
mod cache;
mod error_body;
mod etag;
mod handlers;
mod idempotency;
mod mount;
mod openapi;
mod own_routes;
mod parse;
mod path;
pub(crate) mod plugin;
mod respond;
mod router;
mod service;

pub(crate) use api::HttpApi;
pub(crate) use auth::ErasedAuthenticator;
pub use auth::{ApiKeys, Authenticator, FromMiddleware, bearer_token};
pub use error_body::ErrorBodies;
pub(crate) use error_body::ErrorBody;
pub(crate) use mount::Mount;
pub(crate) use openapi::ApiSpec;
pub use openapi::{OpenApi, OwnRoute};
pub(crate) use own_routes::{read_input, read_listing};
