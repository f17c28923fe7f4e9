//! All the rows that meet a condition, and not one page of them.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Condition, Resource, from_record};
use resource_core::value::size;

use super::finding::{ROWS_PER_BATCH, uncounted};
use super::{Query, Repo, TransactionRepo, writes};
use crate::pipeline::{Editor, Listing, Plan, Position, Reader, RegisteredResource, SharedEditor};

fn every_row<T: Resource>(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    listing: Listing,
) -> Result<Vec<T>, Error> {
    let (mut listing, mut all) = (uncounted(listing, ROWS_PER_BATCH), Vec::new());
    let mut budget = reader.policy.registry.limits.loading();
    loop {
        let page = reader.list(registered, &listing)?;
        budget.spend(size::of_rows(&page.items))?;
        page.items.into_iter().try_for_each(|record| from_record(record).map(|row| all.push(row)))?;
        let Some(next) = page.next else { return Ok(all) };
        listing.position = Position::Cursor(next);
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> Repo<T> {
    /// Every row of a [`Query`] or a [`Condition`], in its order. Its `size` is of no account.
    ///
    /// More than one request may hold in memory is a 413, and never a part of the rows. [`Self::stream`] has no such limit.
    ///
    #[doc = example!(r#"
assert_eq!(books.all(Book::fields().pages.gte(400)).await?.len(), 1);
"#)]
    pub async fn all(&self, query: impl Into<Query<T>>) -> Result<Vec<T>, Error> {
        let listing = query.into().listing;
        self.context
            .read(self.registered()?, move |reader, registered| every_row(reader, registered, listing.clone()))
            .await
    }

    /// Like [`Self::update`] for every row that meets `condition`: all or nothing. Returns how many there were.
    ///
    #[doc = example!(r#"
let add_a_page = |book: &mut Book| {
    book.pages += 1;
    Ok(())
};
assert_eq!(books.update_where(Book::fields().pages.gte(400), add_a_page).await?, 1);
"#)]
    pub async fn update_where<F>(&self, condition: Condition<T>, change: F) -> Result<u64, Error>
    where
        F: FnMut(&mut T) -> Result<(), Error> + Send + 'static,
    {
        let plan = Plan::<SharedEditor>::matching(
            self.registered()?,
            condition.filter,
            Some(Arc::new(writes::editor(change))),
        );
        Ok(self.run(plan).await?.matched)
    }

    /// Like [`Self::delete`] for every row that meets `condition`: all or nothing. Returns how many there were.
    ///
    #[doc = example!(r#"
assert_eq!(books.delete_where(Book::fields().pages.gte(400)).await?, 1);
"#)]
    pub async fn delete_where(&self, condition: Condition<T>) -> Result<u64, Error> {
        Ok(self.run(Plan::matching(self.registered()?, condition.filter, None)).await?.matched)
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> TransactionRepo<'_, '_, T> {
    /// See [`Repo::all`]. It does not lock the rows.
    pub fn all(&mut self, query: impl Into<Query<T>>) -> Result<Vec<T>, Error> {
        self.run(|reader, registered| every_row(reader, registered, query.into().listing))
    }

    /// See [`Repo::update_where`].
    pub fn update_where(
        &mut self,
        condition: Condition<T>,
        change: impl FnMut(&mut T) -> Result<(), Error>,
    ) -> Result<u64, Error> {
        let editor: &Editor<'_> = &writes::editor(change);
        Ok(self.execute(|_, registered| Ok(Plan::matching(registered, condition.filter, Some(editor))))?.matched)
    }

    /// See [`Repo::delete_where`].
    pub fn delete_where(&mut self, condition: Condition<T>) -> Result<u64, Error> {
        Ok(self.execute(|_, registered| Ok(Plan::matching(registered, condition.filter, None)))?.matched)
    }
}
