//! The settings of a pool.

use std::time::Duration;

/// What `DatabaseBuilder` has set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub pool_size: Option<usize>,
    pub queue_size: usize,
    pub queue_timeout: Duration,
    pub statement_timeout: Duration,
    /// Each transaction may be on another connection of the server.
    pub is_pooled: bool,
}
