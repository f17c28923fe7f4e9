//! Takes work from async code to the thread that has its connection or store.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use resource_core::caller::Caller;
use resource_core::error::{Error, catch_panic};
use resource_core::model::Description;
use resource_sql::database::{Database, Dialect, JobKind, Session};
use tokio::runtime::Handle;
use tracing::{Instrument, Span};

use super::idempotency::Receipt;
use super::transaction::{Finished, StorageHandle};
use super::{Backing, RegisteredResource, Registry, Transaction, background};

const LOG_TARGET: &str = "resource_runtime::pipeline::context";

/// An API, and on whose behalf it is used.
#[derive(Clone)]
pub(crate) struct Context {
    pub registry: Arc<Registry>,
    pub caller: Caller,
    /// Its reads need not see the latest writes.
    pub may_lag: bool,
    /// The statements of a read see one state.
    pub(super) reads_snapshot: bool,
    /// A link that is being reached through one of its ends, so that it needs no rule of its own.
    pub(super) link: Option<&'static Description>,
    /// The rules being asked are those of rows that refer to another.
    pub(super) is_following: bool,
    /// How many `when` functions of aggregate fields are being asked, one within another.
    pub(super) aggregate_depth: u8,
    /// The idempotency key that its next transaction must store.
    pub(super) receipt: Option<Arc<Receipt>>,
}

impl Context {
    pub(crate) fn new(registry: &Arc<Registry>, caller: Caller) -> Self {
        Self {
            registry: Arc::clone(registry),
            caller,
            may_lag: false,
            reads_snapshot: false,
            link: None,
            is_following: false,
            aggregate_depth: 0,
            receipt: None,
        }
    }

    /// For reads that must see the latest writes.
    pub(crate) fn on_primary(&self) -> Self {
        Self { may_lag: false, ..self.clone() }
    }

    /// Whether its statements must be in transactions of its own.
    pub(super) fn has_settings(&self, database: &Database) -> bool {
        self.registry.transaction_settings.is_some() && database.pool().dialect() == Dialect::Postgres
    }

    /// Whether a write has more to store or to set than its rows.
    pub(super) fn needs_transaction(&self, registered: &RegisteredResource) -> bool {
        self.receipt.is_some()
            || matches!(&registered.backing, Backing::Table(database, _) if self.has_settings(database))
    }

    /// Runs `work` where `registered` can be read.
    pub(crate) async fn read<R, F>(&self, registered: &Arc<RegisteredResource>, mut work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Transaction<'_>, &RegisteredResource) -> Result<R, Error> + Send + 'static,
    {
        let (context, own) = (self.clone(), Arc::clone(registered));
        match &registered.backing {
            Backing::Store(..) => {
                blocking(move || work(&mut Transaction::new(&context, StorageHandle::Store(&own, None)), &own)).await
            }
            Backing::Table(database, _) => {
                let target = database.clone();
                let work = move |session: &mut Session| {
                    let mut work = |session: &mut Session| {
                        work(&mut Transaction::new(&context, StorageHandle::Database(&target, session)), &own)
                    };
                    // Settings last for a transaction, so that none outlives its request.
                    if context.reads_snapshot {
                        session.in_snapshot(work)
                    } else if context.has_settings(&target) {
                        session.atomically(work)
                    } else {
                        work(session)
                    }
                };
                // A cached answer would keep a replica's lag long after it had ended.
                let may_lag = self.may_lag && database.has_replicas() && registered.description.cache_seconds.is_none();
                if may_lag { database.read_anywhere(work).await } else { database.pool().read(work).await }
            }
        }
    }

    /// Runs `work` in one transaction where `registered` lives, or else on the main database, and then
    /// the `committed` hooks.
    pub(crate) async fn transact<R, F>(
        &self,
        registered: Option<&Arc<RegisteredResource>>,
        mut work: F,
    ) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Transaction<'_>) -> Result<R, Error> + Send + 'static,
    {
        self.transact_lazily(registered, move |transaction| transaction.catch_up().and_then(|()| work(transaction)))
            .await
    }

    pub(super) async fn transact_lazily<R: Send + 'static>(
        &self,

        registered: Option<&Arc<RegisteredResource>>,
        work: impl FnMut(&mut Transaction<'_>) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let (context, ticket, span) = (self.clone(), Arc::clone(&self.registry.unfinished), Span::current());
        let receipt = self.receipt.clone();
        let then = move |(value, finished): (R, Vec<Finished>)| {
            receipt.iter().for_each(|receipt| receipt.confirm());
            let runtime = (!finished.is_empty()).then(background::runtime);
            (
                value,
                runtime.map(|runtime| {
                    Ok::<_, Error>(runtime?.spawn(run_committed_hooks(finished, ticket).instrument(span)))
                }),
            )
        };
        let (value, hooks_task) = match registered.map(|registered| (registered, &registered.backing)) {
            None => context.in_database(&self.registry.database, work, then).await?,
            Some((_, Backing::Table(database, _))) => context.in_database(database, work, then).await?,
            Some((registered, Backing::Store(..))) => {
                let registered = Arc::clone(registered);
                blocking(move || context.in_store(&registered, work).map(then)).await?
            }
        };
        match hooks_task {
            Some(Ok(task)) => drop(task.await),
            Some(Err(error)) => {
                tracing::error!(target: LOG_TARGET, cause = %error.cause_text(), "the `committed` hooks could not be run")
            }
            None => {}
        }
        Ok(value)
    }

    async fn in_database<R: Send + 'static, T: Send + 'static>(
        self,

        database: &Database,
        mut work: impl FnMut(&mut Transaction<'_>) -> Result<R, Error> + Send + 'static,
        then: impl FnOnce((R, Vec<Finished>)) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let target = database.clone();
        let job = move |session: &mut _| {
            let mut transaction = Transaction::new(&self, StorageHandle::Database(&target, session));
            Ok((transaction.with_receipt(|transaction| transaction.run_whole(&mut work))?, transaction.finished))
        };
        database.pool().write_as(JobKind::Write, job, then).await
    }

    fn in_store<R>(
        &self,
        registered: &RegisteredResource,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<R, Error>,
    ) -> Result<(R, Vec<Finished>), Error> {
        let Backing::Store(store, writes_finished) = &registered.backing else {
            return Err(Error::internal("not a custom store"));
        };
        let mut open = store.begin()?;
        let mut transaction = Transaction::new(self, StorageHandle::Store(registered, Some(&mut *open)));
        let value = transaction.run_whole(work)?;
        if transaction.has_failed_write() {
            return Err(Error::internal("a failed write was ignored, but a custom store cannot undo it alone"));
        }
        let finished = transaction.finished;
        let committed = open.commit();
        writes_finished.fetch_add(1, Ordering::Release);
        committed.map(|()| (value, finished))
    }
}

pub(super) async fn run_committed_hooks(finished: Vec<Finished>, _ticket: Arc<()>) {
    for Finished { registered, change, caller } in finished {
        for hooks in registered.hooks.iter().rev() {
            if let Err(error) = hooks.committed(&change, &caller).await {
                tracing::error!(target: LOG_TARGET, resource = registered.description.name, cause = %error.cause_text(), "a `committed` hook failed");
            }
        }
    }
}

pub(super) async fn blocking<R: Send + 'static>(
    work: impl FnOnce() -> Result<R, Error> + Send + 'static,
) -> Result<R, Error> {
    match Handle::try_current() {
        Ok(runtime) => runtime.spawn_blocking(|| catch_panic(work)).await.map_err(Error::internal)?,
        Err(_) => catch_panic(work),
    }
}
