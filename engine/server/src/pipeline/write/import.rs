//! A write of very many rows, whose answer is only their count.

use std::sync::{Arc, OnceLock};

use resource_core::error::Error;

use super::call::Keep;
use super::{Item, Write};
use crate::pipeline::context::blocking;
use crate::pipeline::{Context, RegisteredResource, Transaction};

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
        registered: &Arc<RegisteredResource>,
        write: Write,
        is_rehearsal: bool,
    ) -> Result<usize, Error> {
        let admit = |mut write| {
            let (context, own) = (self.clone(), Arc::clone(registered));
            blocking(move || context.admit_up_to(&own, &mut write, usize::MAX).map(|()| write))
        };
        let mut write = self.admit_unmasked(registered, write, admit).await?;
        self.prepare(registered, &mut write).await?;
        let rehearsed = Arc::new(OnceLock::new());
        let (own, outcome) = (Arc::clone(registered), Arc::clone(&rehearsed));
        let work = move |transaction: &mut Transaction<'_>| {
            let items: Vec<&Item> = write.items.iter().collect();
            let created = transaction
                .settling(|transaction| transaction.apply_call(&own, write.action, &items, Keep::Count))?
                .created;
            if is_rehearsal {
                outcome.get_or_init(|| created);
                return Err(Error::conflict("a rehearsal is undone"));
            }
            Ok(created)
        };
        self.transact(Some(registered), work).await.or_else(|error| rehearsed.get().copied().ok_or(error))
    }
}
