//! A key's part in its write's transaction.

use std::any::Any;
use std::sync::{Arc, Mutex};

use resource_core::error::Error;
use resource_core::model::{Filter, Order, Record};
use resource_sql::database::mutex::lock;
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::shown::ShownRows;
use super::stored::{EXPIRES, ID};
use super::turns::Turn;
use super::unconfirmed::Unconfirmed;
use super::{KeyedRequest, stored};
use crate::http::handlers::answer::Answer;
use crate::pipeline::{AroundWrite, Policy, RegisteredResource, Writer, Written};

const KEYS_PER_PURGE: u64 = 512;

pub(super) fn still_running() -> Error {
    Error::conflict("a request with this `Idempotency-Key` is still running; try again")
        .with_code("idempotency_key_taken")
}

/// Makes the answer from what was written.
type Render = Box<dyn Fn(&Policy, &Written) -> Result<Answer, Error> + Send + Sync>;

/// What a transaction must store beside its write.
pub(crate) struct Receipt {
    table: Arc<RegisteredResource>,
    /// The key's row, with no answer yet.
    claim: Record,
    request: KeyedRequest,
    _turn: Turn,
    purges: bool,
    render: Render,
    shown: Arc<Mutex<ShownRows>>,
    answer: Mutex<Option<Answer>>,
    unconfirmed: Mutex<Option<Unconfirmed>>,
}

impl Receipt {
    pub(super) fn new(
        (table, claim): (Arc<RegisteredResource>, Record),
        (request, turn): (KeyedRequest, Turn),
        purges: bool,
        render: impl Fn(&Policy, &Written) -> Result<Answer, Error> + Send + Sync + 'static,
    ) -> Self {
        let render = Box::new(render);
        Self {
            table,
            claim,
            request,
            _turn: turn,
            purges,
            render,
            shown: Arc::default(),
            answer: Mutex::default(),
            unconfirmed: Mutex::default(),
        }
    }

    pub(super) fn take_answer(&self) -> Result<Answer, Error> {
        lock(&self.answer).take().ok_or_else(|| Error::internal("a write was made without its idempotency key"))
    }

    /// For a write that failed: whether its commit was made all the same. If so, its `committed` hooks have run.
    pub(super) async fn has_taken_effect(&self) -> bool {
        let Some(unconfirmed) = lock(&self.unconfirmed).take() else { return false };
        unconfirmed.resolve().await
    }
}

/// The client has gone, so nobody else asks what became of the commit.
impl Drop for Receipt {
    fn drop(&mut self) {
        drop(lock(&self.unconfirmed).take().map(Unconfirmed::resolve));
    }
}

/// The key is claimed before the write, and gets its answer after it.
impl AroundWrite for Receipt {
    fn open(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let Self { table, claim, request, .. } = self;
        if request.lookup.as_ref().is_some_and(|lookup| lookup.has_expired_row) {
            remove_keys(writer, table, Filter::equals(ID, claim[ID].clone()).and(stored::expired()))?;
        }
        insert_key(writer, table, claim.clone()).map_err(|error| match error.code() {
            "unique" | "timeout" => still_running(),
            _ => error,
        })?;
        *lock(&self.shown) = ShownRows::default();
        #[cfg(feature = "history")]
        writer.reader.watch_answer(self.shown.clone());
        Ok(())
    }

    fn close(&self, writer: &mut Writer<'_>, outcome: &dyn Any) -> Result<(), Error> {
        let Self { table, claim, request, .. } = self;
        let written =
            outcome.downcast_ref().ok_or_else(|| Error::internal("only a plan can take an idempotency key"))?;
        let answer = (self.render)(writer.policy, written)?;
        let shown = if answer.body.is_empty() { String::new() } else { lock(&self.shown).marks() };
        let most_bytes = writer.session().and_then(|session| session.max_packet).map_or(usize::MAX, |most| most / 2);
        let (row, parts) = stored::rows_of((claim, &request.client), (&answer, &shown), most_bytes);
        writer
            .library_table(table)?
            .update(&[RowChange { old: claim, new: &row }], &[])
            .map_err(|Failed(_, error)| error)?;
        parts.into_iter().try_for_each(|part| insert_key(writer, table, part))?;
        if self.purges {
            remove_keys(writer, table, stored::expired())?;
        }
        *lock(&self.answer) = Some(answer);
        *lock(&self.unconfirmed) = Unconfirmed::of(writer, table, row);
        Ok(())
    }

    fn committed(&self) {
        lock(&self.unconfirmed).take();
    }
}

pub(super) fn insert_key(writer: &mut Writer<'_>, table: &RegisteredResource, row: Record) -> Result<(), Error> {
    writer
        .library_table(table)?
        .insert(vec![row.into_iter().map(Some).collect()], &[])
        .map(drop)
        .map_err(|Failed(_, error)| error)
}

fn remove_keys(writer: &mut Writer<'_>, table: &RegisteredResource, filter: Filter) -> Result<(), Error> {
    let select = Select {
        lock: Lock::Delete,
        order: vec![Order::new(EXPIRES, false)],
        limit: Some(KEYS_PER_PURGE),
        ..Select::new(filter)
    };
    let rows = writer.reader.unscoped(table)?.select(&select.only(table.description, [EXPIRES]))?;
    writer.library_table(table)?.delete(&rows.iter().collect::<Vec<_>>()).map_err(|Failed(_, error)| error)
}
