//! A write of very many rows, whose answer is only their count.

use std::sync::{Arc, OnceLock};

use super::{Invalid, Item, Write};
use crate::error::Error;
use crate::pipeline::context::blocking;
use crate::pipeline::{Context, Served, Transaction};

/// The stored rows of one step are dropped before the next.
const ROWS_PER_STEP: usize = 2_000;

impl Item {
    /// Makes an update leave these fields as they are.
    pub(crate) fn keeping(self, kept: Vec<usize>) -> Self {
        Self { kept, ..self }
    }
}

impl Context {
    /// Returns how many of the rows were new. A rehearsal does all the same, and is then undone.
    pub(crate) async fn import(
        &self,
        served: &Arc<Served>,
        mut write: Write,
        is_rehearsal: bool,
    ) -> Result<usize, Error> {
        let (context, own) = (self.clone(), Arc::clone(served));
        let mut write = blocking(move || context.admit_up_to(&own, &mut write, usize::MAX).map(|()| write)).await?;
        self.prepare(served, &mut write).await?;
        let rehearsed = Arc::new(OnceLock::new());
        let (own, outcome) = (Arc::clone(served), Arc::clone(&rehearsed));
        let work = move |transaction: &mut Transaction<'_>| {
            let (mut created, mut invalid) = (0, Invalid::default());
            for items in write.items.chunks(ROWS_PER_STEP) {
                let written = transaction.apply(&own, write.action, &items.iter().collect::<Vec<_>>());
                created += invalid.collect(written)?.map_or(0, |written| written.created);
            }
            invalid.into_result()?;
            if is_rehearsal {
                outcome.get_or_init(|| created);
                return Err(Error::conflict("a rehearsal is undone"));
            }
            Ok(created)
        };
        self.transact(Some(served), work).await.or_else(|error| rehearsed.get().copied().ok_or(error))
    }
}
