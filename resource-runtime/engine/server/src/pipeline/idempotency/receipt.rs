//! A key's part in its write's transaction.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use resource_core::error::Error;
use resource_core::model::{Filter, Order, Record};
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::stored::{self, EXPIRES, ID};
use super::unconfirmed::Unconfirmed;
use super::{Answer, KeyedRequest, ShownRows};
use crate::pipeline::{Context, RegisteredResource, Transaction};

const KEYS_PER_PURGE: u64 = 512;
const TAKEN: &str = "idempotency_key_taken";

/// Makes the answer from what the transaction's work returned.
type Render = Box<dyn Fn(&Context, &dyn Any) -> Result<Answer, Error> + Send + Sync>;

/// What a transaction must store beside its write.
pub(in crate::pipeline) struct Receipt {
    table: Arc<RegisteredResource>,
    /// The key's row, with no answer yet.
    claim: Record,
    request: KeyedRequest,
    purges: bool,
    render: Render,
    answer: Mutex<Option<Answer>>,
    unconfirmed: Mutex<Option<Unconfirmed>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Receipt {
    pub(super) fn new<R: 'static>(
        (table, claim): (Arc<RegisteredResource>, Record),
        request: KeyedRequest,
        purges: bool,
        render: impl Fn(&Context, &R) -> Result<Answer, Error> + Send + Sync + 'static,
    ) -> Self {
        let unfit = || Error::internal("a write returned what its answer cannot show");
        let render: Render =
            Box::new(move |context, outcome| render(context, outcome.downcast_ref().ok_or_else(unfit)?));
        Self { table, claim, request, purges, render, answer: Mutex::default(), unconfirmed: Mutex::default() }
    }

    pub(super) fn take_answer(&self) -> Result<Answer, Error> {
        locked(&self.answer).take().ok_or_else(|| Error::internal("a write was made without its idempotency key"))
    }

    /// The database has said that it committed.
    pub(in crate::pipeline) fn confirm(&self) {
        locked(&self.unconfirmed).take();
    }

    /// For a write that failed: whether its commit was made all the same. If so, its `committed` hooks have run.
    pub(super) async fn has_taken_effect(&self) -> bool {
        let Some(unconfirmed) = locked(&self.unconfirmed).take() else { return false };
        unconfirmed.resolve().await
    }
}

/// The client has gone, so nobody else asks what became of the commit.
impl Drop for Receipt {
    fn drop(&mut self) {
        drop(locked(&self.unconfirmed).take().map(Unconfirmed::resolve));
    }
}

impl Transaction<'_> {
    /// Runs `work` between the claim of its key, if it has one, and the storing of its answer.
    pub(in crate::pipeline) fn with_receipt<R: 'static>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let Some(receipt) = self.context.receipt.take() else { return work(self) };
        let Receipt { table, claim, request, .. } = &*receipt;
        if request.lookup.as_ref().is_some_and(|lookup| lookup.has_expired_row) {
            self.remove_keys(table, Filter::equals(ID, claim[ID].clone()).and(stored::expired()))?;
        }
        self.insert_key(table, claim.clone()).map_err(|error| match error.code() {
            "unique" | "timeout" => {
                Error::conflict("a request with this `Idempotency-Key` is still running; try again").with_code(TAKEN)
            }
            _ => error,
        })?;
        self.shown = Some(ShownRows::default());
        let outcome = work(self)?;
        let answer = (receipt.render)(&self.context, &outcome)?;
        let shown = self.shown.take().filter(|_| !answer.body.is_empty()).unwrap_or_default().marks();
        let most_bytes =
            self.in_table(table, |_, session| Ok(session.max_packet.map_or(usize::MAX, |most| most / 2)))?;
        let (row, parts) = stored::rows_of((claim, &request.client), (&answer, &shown), most_bytes);
        self.rows(table)?.update(&[RowChange { old: claim, new: &row }], &[]).map_err(|Failed(_, error)| error)?;
        parts.into_iter().try_for_each(|part| self.insert_key(table, part))?;
        if receipt.purges {
            self.remove_keys(table, stored::expired())?;
        }
        *locked(&receipt.answer) = Some(answer);
        *locked(&receipt.unconfirmed) = Unconfirmed::of(self, table, row);
        Ok(outcome)
    }

    pub(super) fn insert_key(&mut self, table: &RegisteredResource, row: Record) -> Result<(), Error> {
        self.rows(table)?
            .insert(vec![row.into_iter().map(Some).collect()], &[])
            .map(drop)
            .map_err(|Failed(_, error)| error)
    }

    fn remove_keys(&mut self, table: &RegisteredResource, filter: Filter) -> Result<(), Error> {
        let select = Select {
            lock: Lock::Delete,
            order: vec![Order::new(EXPIRES, false)],
            limit: Some(KEYS_PER_PURGE),
            ..Select::new(filter)
        };
        let rows = self.rows(table)?.select(&select.only(table.description, [EXPIRES]))?;
        self.rows(table)?.delete(&rows.iter().collect::<Vec<_>>()).map_err(|Failed(_, error)| error)
    }
}
