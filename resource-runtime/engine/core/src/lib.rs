//! Errors, pages, values, descriptions, rules and what DTOs call. By default it needs no database or server.
//!
//! This is a part of `resource-runtime`, which re-exports what users need. Depend on that crate: the paths here change in
//! any release.

#![allow(missing_docs, reason = "the pages of resource-runtime are checked instead")]

#[cfg(feature = "actix")]
pub mod actix;
pub mod budget;
pub mod caller;
#[cfg(feature = "diesel")]
pub mod driver;
pub mod error;
pub mod graph;
#[cfg(feature = "logging")]
pub mod logging;
pub mod model;
pub mod page;
pub mod problem;
pub mod support;
pub mod value;
