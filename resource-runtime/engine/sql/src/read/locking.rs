//! Locking rows, where `FOR UPDATE` alone would find the wrong ones.

use std::collections::HashSet;

use resource_core::driver::Failure;
use resource_core::error::Error;
use resource_core::model::{Filter, Record};

use super::{select_as_asked, select_keys, select_rows};
use crate::database::Session;
use crate::database::held::conjuncts;
use crate::store::{Lock, Select};
use crate::table::Table;

/// A statement that has waited for a row's lock sees that row as it is now, but other tables as they were. So a
/// condition through a relation is asked only once the rows are locked.
pub(crate) fn lock_and_select(table: &Table, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
    let description = table.description;
    if let Some(count) = table.source().keys_named(&select.filter).filter(|_| asks_only_for_parents(table, select))
        && !session.has_callers_role
    {
        // A row that has moved to another parent meanwhile is left out, and is then found by the longer way.
        let rows = select_as_asked(table, session, select)?;
        if rows.len() as u64 == count {
            return Ok(rows);
        }
    }
    let unjoined =
        Select { filter: select.filter.without_joins(), limit: None, ..select.clone() }.only(description, []);
    let keys: Vec<_> = select_rows(table, session, &unjoined)?.iter().map(|row| description.key_of(row)).collect();
    select_keys(table, session, &Select { lock: Lock::None, ..select.clone() }, &keys)
}

/// Whether its joins ask only that the rows referred to exist, which a foreign key sees to whatever happens meanwhile.
fn asks_only_for_parents(table: &Table, select: &Select) -> bool {
    let is_harmless = |part: &Filter| match part {
        Filter::Through(hop, inner) => conjuncts(inner).is_empty() && table.has_foreign_key(*hop),
        part => part.joins() == 0,
    };
    table.can_write_directly() && conjuncts(&select.filter).into_iter().all(is_harmless)
}

/// Finds the keys with no lock, and locks those of the rows that still meet the filter.
pub(crate) fn find_and_lock(table: &Table, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
    let description = table.description;
    loop {
        let found = select_rows(table, session, &Select { lock: Lock::None, ..select.clone() }.only(description, []))?;
        let keys: Vec<_> = found.iter().map(|row| description.key_of(row)).collect();
        let rows = select_keys(table, session, select, &keys)?;
        // Fewer rows than the limit must mean that there are no more.
        if rows.len() == keys.len() || select.limit != Some(keys.len() as u64) {
            return Ok(rows);
        }
    }
}

/// PostgreSQL locks only the rows that the role may update, and leaves the others out. Those come unlocked, and a write to one says why it fails.
pub(crate) fn lock_where_allowed(table: &Table, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
    let (key, mut earlier) = (|row: &Record| table.description.row_key(row), None);
    loop {
        let locked: HashSet<_> = match session.atomically(|session| select_as_asked(table, session, select)) {
            Err(error) if Failure::behind(&error) == Some(Failure::Denied) => HashSet::new(),
            rows => rows?.iter().map(key).collect(),
        };
        let rows = select_as_asked(table, session, &Select { lock: Lock::None, ..select.clone() })?;
        // One of these may only just have come.
        let unlocked: HashSet<_> = rows.iter().map(key).filter(|found| !locked.contains(found)).collect();
        if unlocked.is_empty() || earlier.as_ref().is_some_and(|earlier| unlocked.is_subset(earlier)) {
            return Ok(rows);
        }
        earlier = Some(unlocked);
    }
}
