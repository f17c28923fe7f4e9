//! What is asked of whatever keeps rows, and the seam for a [`Store`] of the user's.

mod change;
mod custom;
mod select;
mod statistic;
#[cfg(feature = "summaries")]
mod summary;

pub use change::{Failed, RowChange, Unreadable};
pub use custom::{Capabilities, Store, StoreTransaction};
pub use select::{Join, Joined, Lock, Select, too_large};
pub use statistic::calculate;
#[cfg(feature = "summaries")]
pub use summary::{Grouping, SummarySelect};
