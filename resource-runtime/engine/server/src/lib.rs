//! The pipeline, repositories, HTTP and OpenAPI.
//!
//! This is a part of `resource-runtime`, which re-exports what users need. Depend on that crate: the paths here change in
//! any release.

// First, since its macro is for the others.
#[macro_use]
mod example;

mod api;
mod http;
mod limits;
mod pipeline;
mod repo;

pub use api::{Api, ApiBuilder, Generated, Validated, plugin};
pub use http::{ApiKeys, Authenticator, ErrorBodies, FromMiddleware, OpenApi, OwnRoute, bearer_token};
pub use limits::Limits;
#[doc(hidden)]
pub use pipeline::action_functions;
pub use pipeline::{Change, Draft, Hooks, Operation, Transaction, TransactionSettings};
pub use repo::{Consumer, Dated, FeedEvent, Query, Repo, Summable, Summary, Term, Terms, TransactionRepo, Upserted};
