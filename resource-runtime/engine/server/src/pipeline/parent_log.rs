//! What the write under way has done to rows that have `inline` children. It is a log, so that a savepoint can cut it back.

use std::collections::HashMap;

use resource_core::model::Description;
use resource_core::value::Value;

use super::RowId;

/// What has happened to a parent. A text is its place in the request's body.
#[derive(Clone)]
pub(super) enum ParentEvent {
    /// The request is changing it.
    Named(String),
    Created(String),
    /// It was written, with a new version.
    Stored,
    ChildrenChanged,
    /// Its hook, its rules and its version have caught up.
    Settled,
}

/// One entry of the log.
#[derive(Clone)]
pub(super) struct ParentEntry {
    pub name: RowId,
    pub description: &'static Description,
    pub key: Vec<Value>,
    pub kind: ParentEvent,
}

/// The log, for a write and all those that its hooks make.
#[derive(Default)]
pub(super) struct ParentLog {
    log: Vec<ParentEntry>,
    /// Where each row first is in the log.
    first: HashMap<RowId, usize>,
    /// How many writes are open, one within another.
    pub depth: usize,
}

impl ParentLog {
    pub(super) fn len(&self) -> usize {
        self.log.len()
    }

    pub(super) fn push(&mut self, description: &'static Description, key: Vec<Value>, kind: ParentEvent) {
        let name = RowId::new(description, &key);
        self.first.entry(name.clone()).or_insert(self.log.len());
        self.log.push(ParentEntry { name, description, key, kind });
    }

    pub(super) fn has(&self, description: &Description, key: &[Value]) -> bool {
        self.first.contains_key(&RowId::new(description, key))
    }

    pub(super) fn truncate(&mut self, length: usize) {
        for entry in self.log.drain(length.min(self.log.len())..) {
            if self.first.get(&entry.name).is_some_and(|&first| first >= length) {
                self.first.remove(&entry.name);
            }
        }
    }

    /// The entries from `from` on, of the rows that no write before `start` had come to. The others are that write's to settle.
    pub(super) fn since(&self, start: usize, from: usize) -> impl Iterator<Item = &ParentEntry> {
        self.log[from..].iter().filter(move |entry| self.first[&entry.name] >= start)
    }
}
