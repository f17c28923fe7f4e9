//! Reading and changing many rows by their keys.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Resource, from_record};
use resource_sql::store::Lock;

use super::{Repo, TransactionRepo, writes};
use crate::pipeline::write::lock::find_many;
use crate::pipeline::{self, Plan};

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> Repo<T> {
    /// Those of the rows with `keys` that exist, in the order given and each once.
    ///
    #[doc = example!(r#"
assert_eq!(books.find_many([7, 1, 1]).await?.len(), 1);
"#)]
    pub async fn find_many(&self, keys: impl IntoIterator<Item = T::Key>) -> Result<Vec<T>, Error> {
        let targets = writes::targets::<T>(keys);
        let found =
            self.context.read(self.registered()?, move |reader, of| find_many(reader, of, &targets, Lock::None));
        found.await?.into_iter().map(from_record).collect()
    }

    /// Like [`Self::update`] for each row, all or nothing. The rows are locked in the order of their keys, so two calls do not
    /// deadlock. A key that is given twice counts once, and one with no row is a 404.
    ///
    #[doc = example!(r#"
let add_a_page = |book: &mut Book| {
    book.pages += 1;
    Ok(())
};
assert_eq!(books.update_many([1], add_a_page).await?[0].pages, 475);
"#)]
    pub async fn update_many<F>(&self, keys: impl IntoIterator<Item = T::Key>, change: F) -> Result<Vec<T>, Error>
    where
        F: FnMut(&mut T) -> Result<(), Error> + Send + 'static,
    {
        let plan: Plan =
            Plan::each_edited(self.registered()?, writes::targets::<T>(keys), Arc::new(writes::editor(change)));
        writes::all(pipeline::write(&self.context, plan).await?)
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> TransactionRepo<'_, '_, T> {
    /// See [`Repo::find_many`]. The rows are locked in the order of their keys, until the transaction ends.
    pub fn find_many(&mut self, keys: impl IntoIterator<Item = T::Key>) -> Result<Vec<T>, Error> {
        let targets = writes::targets::<T>(keys);
        let found = self.run(|reader, registered| find_many(reader, registered, &targets, Lock::Update))?;
        found.into_iter().map(from_record).collect()
    }

    /// See [`Repo::update_many`].
    pub fn update_many(
        &mut self,
        keys: impl IntoIterator<Item = T::Key>,
        change: impl FnMut(&mut T) -> Result<(), Error>,
    ) -> Result<Vec<T>, Error> {
        let editor = writes::editor(change);
        writes::all(
            self.execute(|_, registered| Ok(Plan::each_edited(registered, writes::targets::<T>(keys), &editor)))?,
        )
    }
}
