//! Connections, statements, the catalog and migrations, on Diesel. It knows no HTTP.
//!
//! This is a part of `resource-runtime`, which re-exports what users need. Depend on that crate: the paths here change in
//! any release.

#![allow(missing_docs, reason = "the pages of resource-runtime are checked instead")]
// With no backend, much that serves a database has no caller, or cannot be reached.
#![cfg_attr(
    not(any(feature = "sqlite", feature = "postgres", feature = "mysql")),
    allow(unused, clippy::diverging_sub_expression, clippy::never_loop)
)]
// Some helpers serve only two of the backends.
#![cfg_attr(not(all(feature = "sqlite", feature = "postgres", feature = "mysql")), allow(dead_code))]
// The base has parts that only a layer calls.
#![cfg_attr(not(all(feature = "history", feature = "migrations", feature = "summaries")), allow(unused))]

pub mod calendar;
pub mod database;
pub mod dialect;
#[cfg(feature = "migrations")]
pub mod migration;
pub mod read;
pub mod rows;
pub mod schema;
mod source;
pub mod store;
pub mod table;
pub mod write;
