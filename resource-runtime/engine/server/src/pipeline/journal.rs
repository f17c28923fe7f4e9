//! What a transaction has changed, for a layer that records only what is committed.

use std::collections::HashMap;

use resource_core::caller::Caller;
use resource_core::error::Error;
use resource_core::model::{Description, Record};
use resource_core::value::{Value, size};

use super::{RowId, Writer};

/// Past this, the changes so far are recorded, so that a transaction of any size takes bounded memory.
const MOST_BYTES: usize = 16 << 20;

/// Takes the changes of a transaction, in the order in which it first came to their rows.
pub(crate) type Recorder = fn(&mut Writer<'_>, Vec<NetChange>) -> Result<(), Error>;

/// A row as the transaction found it, and as it leaves it.
#[derive(Clone)]
pub(crate) struct NetChange {
    pub description: &'static Description,
    pub old: Option<Record>,
    pub new: Option<Record>,
    /// The first to change it.
    pub caller: Caller,
    /// The first action during which it was changed.
    pub action: Option<&'static str>,
}

/// The changes of a transaction. A savepoint can take back both a change and its having been recorded.
#[derive(Default)]
pub(super) struct Journal {
    log: Vec<NetChange>,
    /// How many of them are recorded. Such are kept only from before a savepoint that is still open.
    recorded: usize,
    /// The length and `recorded` at each open savepoint.
    savepoints: Vec<(usize, usize)>,
    bytes: usize,
    recorder: Option<Recorder>,
}

impl NetChange {
    /// As it is left, or else as it was.
    pub(crate) fn row(&self) -> Option<&Record> {
        self.new.as_ref().or(self.old.as_ref())
    }

    fn bytes(&self) -> usize {
        self.old.iter().chain(&self.new).map(|row| size::of_rows(std::slice::from_ref(row))).sum()
    }
}

impl Journal {
    pub(super) fn add(&mut self, recorder: Recorder, change: NetChange) {
        (self.recorder, self.bytes) = (Some(recorder), self.bytes + change.bytes());
        self.log.push(change);
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes > MOST_BYTES
    }

    pub(super) fn begin(&mut self) {
        self.savepoints.push((self.log.len(), self.recorded));
    }

    pub(super) fn end(&mut self, is_kept: bool) {
        if let Some((length, recorded)) = self.savepoints.pop().filter(|_| !is_kept) {
            self.log.truncate(length);
            (self.recorded, self.bytes) = (recorded, self.log[recorded..].iter().map(NetChange::bytes).sum());
        }
        let floor = self.floor();
        if self.recorded > floor {
            self.log.drain(floor..self.recorded);
            self.recorded = floor;
        }
    }

    /// How many changes are from before the innermost savepoint.
    fn floor(&self) -> usize {
        self.savepoints.last().map_or(0, |&(length, _)| length)
    }

    fn take_unrecorded(&mut self) -> Vec<NetChange> {
        let floor = self.floor();
        let mut changes = self.log[self.recorded..floor].to_vec();
        changes.extend(self.log.drain(floor..));
        (self.recorded, self.bytes) = (floor, 0);
        changes
    }
}

/// One change for each row. A row that takes the key of one that was deleted for good is another row.
fn merged(changes: Vec<NetChange>) -> Vec<NetChange> {
    let (mut all, mut places) = (Vec::<NetChange>::with_capacity(changes.len()), HashMap::<RowId, usize>::new());
    for change in changes {
        let Some(name) = change.row().map(|row| RowId::of(change.description, row)) else { continue };
        match places.get(&name).map(|&at| &mut all[at]).filter(|earlier| earlier.new.is_some()) {
            Some(earlier) => (earlier.new, earlier.action) = (change.new, earlier.action.or(change.action)),
            None => {
                places.insert(name, all.len());
                all.push(change);
            }
        }
    }
    all.retain(|change| match (&change.old, &change.new) {
        (Some(old), Some(new)) => !Value::are_same(old, new),
        (old, new) => old.is_some() || new.is_some(),
    });
    all
}

impl Writer<'_> {
    /// Has the changes so far recorded. Every transaction that stores a row ends with this.
    pub(crate) fn write_journal(&mut self) -> Result<(), Error> {
        let changes = merged(self.state.journal.take_unrecorded());
        self.state.journal.recorder.filter(|_| !changes.is_empty()).map_or(Ok(()), |record| record(self, changes))
    }
}
