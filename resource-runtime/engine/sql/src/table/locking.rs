//! Locking rows, where `FOR UPDATE` alone would find the wrong ones.

use std::collections::HashSet;

use resource_core::driver::Failure;
use resource_core::error::Error;
use resource_core::model::Record;

use super::Table;
use crate::database::Session;
use crate::store::{Lock, Select};

impl Table {
    /// A statement that has waited for a row's lock sees that row as it is now, but other tables as they were. So a
    /// condition through a relation is asked only once the rows are locked.
    pub(super) fn lock_and_select(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let description = self.description;
        let unjoined =
            Select { filter: select.filter.without_joins(), limit: None, ..select.clone() }.only(description, []);
        let keys: Vec<_> = self.select(session, &unjoined)?.iter().map(|row| description.key_of(row)).collect();
        self.select_keys(session, &Select { lock: Lock::None, ..select.clone() }, &keys)
    }

    /// Finds the keys with no lock, and locks those of the rows that still meet the filter.
    pub(super) fn find_and_lock(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let description = self.description;
        loop {
            let found = self.select(session, &Select { lock: Lock::None, ..select.clone() }.only(description, []))?;
            let keys: Vec<_> = found.iter().map(|row| description.key_of(row)).collect();
            let rows = self.select_keys(session, select, &keys)?;
            // Fewer rows than the limit must mean that there are no more.
            if rows.len() == keys.len() || select.limit != Some(keys.len() as u64) {
                return Ok(rows);
            }
        }
    }

    /// PostgreSQL locks only the rows that the role may update, and leaves the others out. Those come unlocked, and a write to one says why it fails.
    pub(super) fn lock_where_allowed(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let (key, mut earlier) = (|row: &Record| self.description.row_key(&row), None);
        loop {
            let locked: HashSet<_> = match session.atomically(|session| self.select_as_asked(session, select)) {
                Err(error) if Failure::behind(&error) == Some(Failure::Denied) => HashSet::new(),
                rows => rows?.iter().map(key).collect(),
            };
            let rows = self.select_as_asked(session, &Select { lock: Lock::None, ..select.clone() })?;
            // One of these may only just have come.
            let unlocked: HashSet<_> = rows.iter().map(key).filter(|found| !locked.contains(found)).collect();
            if unlocked.is_empty() || earlier.as_ref().is_some_and(|earlier| unlocked.is_subset(earlier)) {
                return Ok(rows);
            }
            earlier = Some(unlocked);
        }
    }
}
