//! What a transaction remembers between the steps of a write.

use std::collections::{HashMap, HashSet};

use resource_core::model::{Description, Record};
use resource_core::value::Value;

use super::RowId;

/// What the stored rows hold only until the call ends.
#[derive(Default)]
pub(super) struct Interim {
    pub parked: ParkedRows,
    pub postponed: Vec<Postponed>,
}

/// The fields that are parked, for each row.
pub(super) type ParkedRows = HashMap<RowId, Vec<Parked>>;

/// A field that holds `spare` in the table, in place of `real`.
pub(super) struct Parked {
    pub field: usize,
    pub real: Value,
    pub spare: Value,
}

/// A reference that closes a circle. It is null until the row that it leads to is there.
pub(super) struct Postponed {
    pub key: Value,
    pub field: usize,
    pub value: Value,
    pub pointer: String,
}

/// The rows that a request names, which the children that it removes must not take along. `None` where they could not.
pub(super) type Protected = Option<HashSet<RowId>>;

/// The rows whose `prepare` has run.
#[derive(Clone, Default)]
pub(super) struct Prepared {
    pub done: HashSet<(RowId, u8)>,
    pub is_last_try: bool,
}

/// The rows that are not held to `frozen` for now.
#[derive(Default)]
pub(super) struct Thawed {
    /// The resources whose actions are under way.
    pub resources: Vec<&'static Description>,
    /// The rows that the writes under way have frozen, in that order.
    log: Vec<RowId>,
    rows: HashSet<RowId>,
}

impl Thawed {
    pub(super) fn has(&self, description: &'static Description, row: &Record) -> bool {
        self.resources.contains(&description) || self.rows.contains(&RowId::of(description, row))
    }

    pub(super) fn add(&mut self, row: RowId) {
        self.log.extend(self.rows.insert(row.clone()).then_some(row));
    }

    pub(super) fn len(&self) -> usize {
        self.log.len()
    }

    pub(super) fn truncate(&mut self, length: usize) {
        self.log.drain(length..).for_each(|row| _ = self.rows.remove(&row));
    }
}
