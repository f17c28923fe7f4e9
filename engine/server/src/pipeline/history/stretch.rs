//! A part of the feed as it is stored, which all readers can share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use resource_core::model::Record;
use tokio::sync::{Semaphore, watch};

use super::entry::Entry;

/// So that a change which wakes many readers leaves the pool to other requests.
const READS_AT_ONCE: usize = 4;

/// The entries from one position to another, with their rows as they are now.
#[derive(Default)]
pub(super) struct Stretch {
    pub after: i64,
    pub until: i64,
    pub has_more: bool,
    pub entries: Vec<Entry>,
    pub rows: HashMap<Vec<String>, Record>,
}

impl Stretch {
    pub(super) fn empty_at(position: i64) -> Self {
        Self { after: position, until: position, ..Self::default() }
    }
}

/// The latest entries of a resource, while anybody waits for them.
pub(super) struct Watch {
    /// `None` while no task runs.
    pub latest: Mutex<Option<watch::Sender<Arc<Stretch>>>>,
    pub reads: Semaphore,
}

impl Default for Watch {
    fn default() -> Self {
        Self { latest: Mutex::default(), reads: Semaphore::new(READS_AT_ONCE) }
    }
}
