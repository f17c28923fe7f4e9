//! Reads every row of a list, a batch at a time.

use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Description, Filter, Slots};
use resource_core::value::{Value, size};

use crate::pipeline::{Context, Listing, LoadPlan, Position, Projection, Reader, RegisteredResource, Viewer};

const FIRST_BATCH_ROWS: u32 = 100;
/// A sort with no index costs a pass over the table for each batch, so batches are as large as memory allows.
/// The allocator keeps about two for each thread of the pool.
const BATCH_BYTES: usize = 1_280 << 10;
const MAX_GROWTH: usize = 8;

/// The rows of a list that are still to be read. It holds no connection.
pub(super) struct Batches {
    pub context: Context,
    projections: Vec<Projection>,
    listing: Option<Listing>,
}

impl Batches {
    pub(super) fn new(context: &Context, projections: Vec<Projection>, listing: Listing) -> Self {
        let mut batches = Self { context: context.clone(), projections, listing: None };
        let needed = batches.plan().needed(batches.description());
        batches.listing =
            Some(Listing { needed, count: Some(false), size: Some(FIRST_BATCH_ROWS), is_internal: true, ..listing });
        batches
    }

    /// In the order of their keys, which has an index.
    pub(super) fn of_rows(context: &Context, projection: Projection, filter: Filter) -> Self {
        let order = projection.registered.description.total_order(Vec::new());
        Self::new(context, vec![projection], Listing { filter, order, ..Listing::default() })
    }

    pub(super) fn description(&self) -> &'static Description {
        self.projections[0].registered.description
    }

    fn plan(&self) -> LoadPlan {
        let mut plan = LoadPlan::default();
        self.projections.iter().for_each(|projection| projection.add_to(&mut plan));
        plan
    }

    /// For each of the next rows, its view under each projection.
    pub(super) async fn next_views(&mut self) -> Result<Option<Vec<Vec<Slots>>>, Error> {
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

    async fn batch(&mut self, listing: Listing) -> Result<Vec<Vec<Slots>>, Error> {
        let (page_listing, plan, shown) = (listing.clone(), self.plan(), &self.projections[0]);
        let read = move |reader: &mut Reader<'_>, registered: &RegisteredResource| {
            reader.list_and_load(registered, &page_listing, &plan)
        };
        let context = self.context.for_listing(self.description(), &listing);
        let (loaded, page) = context.read(&shown.registered, read).await?;
        let (mut viewer, mut rows) = (Viewer::new(&self.context.policy), Vec::new());
        let read = size::of_rows(&page.items);
        for record in page.items {
            let others =
                self.projections[1..].iter().map(|projection| viewer.view(projection, &loaded, record.clone()));
            let mut views = others.collect::<Result<Vec<_>, _>>()?;
            views.insert(0, viewer.view(shown, &loaded, record)?);
            rows.push(views);
        }
        let values = rows.iter().flatten().flatten().flatten();
        let bytes = values.map(|value| size_of::<Value>() + value.heap_bytes()).sum::<usize>().max(read).max(1);
        let size = (BATCH_BYTES * rows.len() / bytes).clamp(1, MAX_GROWTH * rows.len().max(1));
        self.listing = page.next.map(|next| Listing {
            position: Position::Cursor(next),
            size: u32::try_from(size).ok(),
            ..listing
        });
        Ok(rows)
    }
}
