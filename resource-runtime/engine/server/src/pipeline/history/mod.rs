//! Row history and the change feed, which are two readings of one log.

mod entry;
mod feed;
mod log;
mod of_row;
mod positions;
mod record;
mod states;
mod stretch;
mod visibility;
mod watch;

pub(crate) use feed::{FeedItem, FeedPage, FeedRequest, MOST_ITEMS, USUAL_ITEMS};
pub(crate) use feed::{feed_scope, read_feed};
pub(crate) use log::History;
pub(crate) use log::scope_digest;
pub(crate) use of_row::HistoryItem;
pub(crate) use of_row::{erase_history, row_as_of, row_history};
pub(crate) use positions::{consumer_position, maintain_history, move_consumer, present_position};
pub(crate) use visibility::history_scope;
pub(crate) use watch::Subscription;
