//! Replacing the rows that exist and creating the others.
//!
//! Not `ON CONFLICT`: that would pass by the hooks, the version check and the caller's scope.

use std::sync::Arc;

use super::{Invalid, Item};
use crate::error::Error;
use crate::model::Record;
use crate::model::input::Mode;
use crate::pipeline::{Deleted, Served, Transaction, not_found};

impl Transaction<'_> {
    /// Returns how many rows were created, and all of them in order.
    pub(super) fn upsert(
        &mut self,
        served: &Arc<Served>,
        items: &[&Item],
        on: &[usize],
    ) -> Result<(usize, Vec<Record>), Error> {
        let count = |rows: &[Option<Record>]| rows.iter().flatten().count();
        let mut existing = self.lock_matching(served, items, on, Deleted::Hide)?;
        loop {
            let known = count(&existing);
            let error = match self.atomically(|transaction| transaction.write_both(served, items, on, existing)) {
                Ok(records) => return Ok((items.len() - known, records)),
                Err(error) if error.code() == "unique" && !self.is_spoiled() => error,
                Err(error) => return Err(error),
            };
            // A missing row cannot be locked, so a rival may have created it first. Each round finds
            // more rows than the last, which bounds the loop.
            existing = self.lock_matching(served, items, on, Deleted::Hide)?;
            if count(&existing) <= known {
                return Err(error);
            }
        }
    }

    fn write_both(
        &mut self,
        served: &Arc<Served>,
        items: &[&Item],
        on: &[usize],
        existing: Vec<Option<Record>>,
    ) -> Result<Vec<Record>, Error> {
        let description = served.description;
        let by_generated_key = description.fields[on[0]].is_generated_key();
        let exists = Invalid::each(items.iter().copied().zip(&existing), |item, row| match row {
            Some(row) => self.check_version(description, item, row).map(|()| true),
            None if by_generated_key && item.values(on).is_some() => Err(not_found(description)),
            None => Ok(false),
        })?;
        let those = |wanted: bool| -> Vec<&Item> {
            items.iter().zip(&exists).filter(|&(_, &exists)| exists == wanted).map(|(&item, _)| item).collect()
        };
        let old = existing.into_iter().flatten().collect();
        let mut updated = self.update_locked(served, &those(true), old, Mode::Upsert)?.into_iter();
        let mut created = self.create(served, &those(false))?.into_iter();
        Ok(exists.iter().filter_map(|&exists| if exists { updated.next() } else { created.next() }).collect())
    }
}
