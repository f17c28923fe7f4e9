//! A part of the feed as it is stored, which all readers can share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use resource_core::model::{Record, Slots};
use resource_core::value::RowKey;
use tokio::sync::{Semaphore, watch};

use super::entry::Entry;

/// So that a change which wakes many readers leaves the pool to other requests.
const READS_AT_ONCE: usize = 4;

/// The entries from one position to another, with their rows as they are now.
#[derive(Default)]
pub(super) struct Segment {
    pub after: i64,
    pub until: i64,
    pub has_more: bool,
    pub entries: Vec<Entry>,
    pub rows: HashMap<RowKey, Record>,
    /// By key, the entries that deleted a row for good, oldest first.
    pub ends: HashMap<RowKey, Vec<Entry>>,
}

impl Segment {
    /// The last state of the entry's row, if that has been deleted for good.
    pub(super) fn end_of(&self, entry: &Entry) -> Option<&Slots> {
        self.ends.get(&RowKey::of(&entry.key))?.iter().find(|end| end.id >= entry.id)?.old.as_ref()
    }

    /// After a delete for good, a row with that key is another row.
    pub(super) fn row_of(&self, entry: &Entry) -> Option<&Record> {
        self.rows.get(&RowKey::of(&entry.key)).filter(|_| self.end_of(entry).is_none())
    }

    pub(super) fn empty_at(position: i64) -> Self {
        Self { after: position, until: position, ..Self::default() }
    }
}

/// The latest entries of a resource, while anybody waits for them.
pub(super) struct Watch {
    /// `None` while no task runs.
    pub latest: Mutex<Option<watch::Sender<Arc<Segment>>>>,
    pub reads: Semaphore,
}

impl Default for Watch {
    fn default() -> Self {
        Self { latest: Mutex::default(), reads: Semaphore::new(READS_AT_ONCE) }
    }
}
