//! What the write under way has done to rows that have `inline` children. It is a log, so that a savepoint can cut it back.

use std::collections::HashMap;

use resource_core::model::Description;
use resource_core::value::Value;

use super::RowId;

/// What has happened to a parent. A text is its place in the request's body.
#[derive(Clone)]
pub(super) enum TouchKind {
    /// The request is changing it.
    Opened(String),
    Created(String),
    /// It was written, with a new version.
    Moved,
    ChildrenChanged,
    /// Its hook, its rules and its version have caught up.
    Settled,
}

/// One entry of the log.
#[derive(Clone)]
pub(super) struct Touch {
    pub name: RowId,
    pub description: &'static Description,
    pub key: Vec<Value>,
    pub kind: TouchKind,
}

/// The log, for a write and all those that its hooks make.
#[derive(Default)]
pub(super) struct Touches {
    log: Vec<Touch>,
    /// Where each row first is in the log.
    first: HashMap<RowId, usize>,
    /// How many writes are open, one within another.
    pub depth: usize,
}

impl Touches {
    pub(super) fn len(&self) -> usize {
        self.log.len()
    }

    pub(super) fn push(&mut self, description: &'static Description, key: Vec<Value>, kind: TouchKind) {
        let name = RowId::new(description, &key);
        self.first.entry(name.clone()).or_insert(self.log.len());
        self.log.push(Touch { name, description, key, kind });
    }

    pub(super) fn has(&self, description: &Description, key: &[Value]) -> bool {
        self.first.contains_key(&RowId::new(description, key))
    }

    pub(super) fn truncate(&mut self, length: usize) {
        for touch in self.log.drain(length.min(self.log.len())..) {
            if self.first.get(&touch.name).is_some_and(|&first| first >= length) {
                self.first.remove(&touch.name);
            }
        }
    }

    /// The entries from `from` on, of the rows that no write before `start` had touched. The others are that write's to settle.
    pub(super) fn since(&self, start: usize, from: usize) -> impl Iterator<Item = &Touch> {
        self.log[from..].iter().filter(move |touch| self.first[&touch.name] >= start)
    }
}
