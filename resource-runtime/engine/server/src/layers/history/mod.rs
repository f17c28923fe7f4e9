//! Row history and the change feed, which are two readings of one log.

mod entry;
mod feed;
mod feed_route;
mod log;
mod of_row;
mod pieces;
mod positions;
mod record;
mod repo;
mod routes;
mod segment;
mod setup;
mod states;
mod visibility;
mod watch;

pub(super) use feed_route::answer as changes;
pub(super) use log::{History, scope_digest};
pub use repo::{Consumer, FeedEvent};
pub(super) use routes::{as_of, erase, list};
pub(super) use setup::{HISTORY_TABLES, attach};
