//! Removing the files that no row needs.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use resource_runtime::ApiBuilder;
use resource_runtime::prelude::*;

use super::Files;
use crate::File;

/// Adds the hooks of one [`Files::goes_with`].
#[derive(Clone)]
pub(super) struct Attachment(pub Arc<dyn Fn(ApiBuilder) -> ApiBuilder + Send + Sync>);

impl fmt::Debug for Attachment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Attachment")
    }
}

impl Files {
    /// Deletes the file that `file_of` names when its row is deleted for good, or comes to name another or none. A file that any
    /// row still refers to stays, though that row is soft-deleted.
    ///
    /// ```
    /// # use resource_extras::{File, Files, object_store::memory::InMemory};
    /// # use resource_runtime::prelude::*;
    /// #[derive(Resource)]
    /// struct Book {
    ///     id: i64,
    ///     #[resource(belongs_to(cover, resource = File))]
    ///     cover_id: Option<Uuid>,
    /// }
    ///
    /// let files = Files::new(InMemory::new()).goes_with(|book: &Book| book.cover_id);
    /// ```
    pub fn goes_with<T: Resource>(mut self, file_of: fn(&T) -> Option<Uuid>) -> Self {
        self.attachments.push(Attachment(Arc::new(move |builder| builder.hooks::<T>(GoesWith(file_of)))));
        self
    }

    /// Deletes the files that no row refers to and that were uploaded at least `min_age` ago, and counts them.
    ///
    /// # Errors
    ///
    /// If the database is away.
    pub async fn remove_unattached(&self, api: &Api, min_age: Duration) -> Result<u64, Error> {
        let age = resource_runtime::chrono::TimeDelta::from_std(min_age).ok();
        let Some(latest) = age.and_then(|age| Utc::now().checked_sub_signed(age)) else { return Ok(0) };
        api.repo::<File>().delete_where(File::fields().created_at.lte(latest).and(Condition::unreferred())).await
    }
}

/// Deletes the file that a row lets go of.
struct GoesWith<T>(fn(&T) -> Option<Uuid>);

/// At the end, since another row of the same request may yet take the file.
fn release(file: Option<Uuid>, transaction: &mut Transaction<'_>) -> Result<(), Error> {
    let Some(id) = file else { return Ok(()) };
    transaction.before_commit(move |transaction| {
        let mut files = transaction.repo::<File>().as_system();
        // Two rows that let go at once take turns at its lock, so the second sees that none is left.
        files.find(id)?;
        files.delete_where(File::fields().id.eq(id).and(Condition::unreferred())).map(drop)
    });
    Ok(())
}

impl<T: Resource> Hooks<T> for GoesWith<T> {
    fn after_update(&self, old: &T, new: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        release(self.0(old).filter(|&old| Some(old) != self.0(new)), transaction)
    }

    fn after_delete(&self, row: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        release(self.0(row), transaction)
    }
}
