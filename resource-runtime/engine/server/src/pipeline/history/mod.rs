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
pub(crate) use log::History;
pub(crate) use of_row::HistoryItem;
pub(crate) use watch::Subscription;
