//! Deleting rows, softly or for good, and restoring them.

use std::sync::Arc;

use super::stamp::Stamps;
use super::{Invalid, Item};
use crate::error::Error;
use crate::model::Record;
use crate::pipeline::{Change, Deleted, Served, Transaction};
use crate::store::Failed;

impl Transaction<'_> {
    pub(super) fn delete(&mut self, served: &Arc<Served>, items: &[&Item]) -> Result<Vec<Record>, Error> {
        let old = self.lock_existing(served, items, Deleted::Hide)?;
        let each = || items.iter().copied().zip(&old);
        let mut new = Invalid::each(each(), |_, old| self.before(served, old.clone(), Change::Deleted))?;
        if let Some(index) = served.description.tombstone() {
            let tombstone = Stamps::new(self.caller()).tombstone(&served.description.fields[index], true);
            new.iter_mut().for_each(|record| record[index] = tombstone.clone());
            return self.store_changes(served, items, (old, new), |_, new| Change::Deleted(new.clone()));
        }
        let doomed: Vec<&Record> = old.iter().collect();
        self.rows(served)?.delete(&doomed).map_err(|Failed(at, error)| error.within(&items[at].pointer))?;
        Invalid::each(each(), |_, old| self.after(served, || Change::Deleted(old.clone())))?;
        Ok(old)
    }

    /// A row that is not deleted is left as it is, so that a restore can be repeated.
    pub(super) fn restore(&mut self, served: &Arc<Served>, items: &[&Item]) -> Result<Vec<Record>, Error> {
        let description = served.description;
        let Some(index) = description.tombstone() else {
            return Err(Error::internal(format!(
                "`{}` has no `deleted_at` or `deleted` field to restore by",
                description.name
            )));
        };
        let alive = Stamps::new(self.caller()).tombstone(&description.fields[index], false);
        let old = self.lock_existing(served, items, Deleted::Include)?;
        let new = Invalid::each(items.iter().copied().zip(&old), |_, old| {
            let mut new = old.clone();
            if !description.is_deleted(old) {
                return Ok(new);
            }
            new[index] = alive.clone();
            let new = self.before(served, new, Change::Restored)?;
            description.validate_row(&new).map(|()| new)
        })?;
        self.store_changes(served, items, (old, new), |_, new| Change::Restored(new.clone()))
    }
}
