//! Every row of a list, a batch at a time.

use std::fmt;
use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::Field;
use resource_core::value::{Value, size};

use super::Call;
use crate::http::parse::{bad_query, listing};
use crate::pipeline::{Context, Listing, Position, Projection, RegisteredResource, Transaction};

const FIRST_BATCH_ROWS: u32 = 100;
/// A sort with no index costs a pass over the table for each batch, so batches are as large as memory allows.
/// The allocator keeps about two for each thread of the pool.
const BATCH_BYTES: usize = 1_280 << 10;
const MAX_GROWTH: usize = 8;

/// The rows that a request's filters, `sort` and `fields` ask for, as its caller sees them.
///
/// No connection is held between batches. So it is no snapshot: a row that changes meanwhile may show either state.
pub struct Export {
    context: Context,
    projection: Projection,
    listing: Option<Listing>,
}

impl Call<'_> {
    /// Reads the remaining query parameters as a list does. Without `fields`, `not_listed` members are there too.
    ///
    /// # Errors
    ///
    /// As a list; and a 400 for paging or includes.
    pub fn export(&mut self) -> Result<Export, Error> {
        for name in ["page", "size", "offset", "cursor", "count", "include"] {
            if self.parameters.take(name)?.is_some() {
                return Err(bad_query(format!(
                    "an export has every matching row and no relations, so it takes no `{name}`"
                )));
            }
        }
        let projection = self.inner.projection(&mut self.parameters, false)?;
        if let Some((_, member, _)) = self.resource().relations().find(|&(index, ..)| projection.shows(index)) {
            return Err(bad_query(format!(
                "an export is flat, so `fields` cannot name the relation `{}`",
                member.wire
            )));
        }
        let listing = listing::listing(std::mem::take(&mut self.parameters), self.inner.names(), self.resource())?;
        let listing = Listing {
            needed: projection.plan().needed(self.resource()),
            count: Some(false),
            size: Some(FIRST_BATCH_ROWS),
            is_export: true,
            ..listing
        };
        Ok(Export { context: self.inner.context.clone(), projection, listing: Some(listing) })
    }
}

impl Export {
    /// What each value of a row is.
    pub fn columns(&self) -> Vec<&'static Field> {
        let shown = self.projection.registered.description.members().filter(|&(index, _)| self.projection.shows(index));
        shown.map(|(_, member)| member).collect()
    }

    /// The next rows, or `None` after the last. A computed list is a value that only displays.
    ///
    /// # Errors
    ///
    /// As a list.
    pub async fn next_batch(&mut self) -> Result<Option<Vec<Vec<Value>>>, Error> {
        let Some(mut listing) = self.listing.take() else { return Ok(None) };
        loop {
            match self.batch(listing.clone()).await {
                // The rows are larger than those before them.
                Err(error) if error.kind() == ErrorKind::TooLarge && listing.size > Some(1) => {
                    listing.size = listing.size.map(|size| size.div_ceil(MAX_GROWTH as u32));
                }
                outcome => return outcome.map(Some),
            }
        }
    }

    async fn batch(&mut self, listing: Listing) -> Result<Vec<Vec<Value>>, Error> {
        let (own, plan) = (listing.clone(), self.projection.plan());
        let read = move |reader: &mut Transaction<'_>, registered: &RegisteredResource| {
            reader.list_and_load(registered, &own, &plan)
        };
        let (loaded, page) = self
            .context
            .for_listing(self.projection.registered.description, &listing)
            .read(&Arc::clone(&self.projection.registered), read)
            .await?;
        let (mut viewer, mut rows) = (self.context.viewer(), Vec::<Vec<Value>>::new());
        let read = size::of_rows(&page.items);
        for record in page.items {
            let view = viewer.view(&self.projection, &loaded, record)?.into_iter().enumerate();
            rows.push(
                view.filter(|&(index, _)| self.projection.shows(index))
                    .map(|(_, slot)| slot.unwrap_or(Value::Null))
                    .collect(),
            );
        }
        let bytes = size::of_rows(&rows).max(read).max(1);
        let size = (BATCH_BYTES * rows.len() / bytes).clamp(1, MAX_GROWTH * rows.len().max(1));
        self.listing = page.next.map(|next| Listing {
            position: Position::Cursor(next),
            size: u32::try_from(size).ok(),
            ..listing
        });
        Ok(rows)
    }
}

impl fmt::Debug for Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Export").field("resource", &self.projection.registered.description.name).finish_non_exhaustive()
    }
}
