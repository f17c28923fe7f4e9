//! Takes work from async code to the thread that has its connection or store.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::runtime::Handle;

use super::transaction::{Finished, Link};
use super::{Home, Registry, Served, Transaction};
use crate::caller::Caller;
use crate::database::{Database, catch_panic};
use crate::error::Error;
use crate::model::Description;

/// An API, and on whose behalf it is used.
#[derive(Clone)]
pub(crate) struct Context {
    pub registry: Arc<Registry>,
    pub caller: Caller,
    /// Its reads need not see the latest writes.
    pub may_lag: bool,
    /// A link that is being reached through one of its ends, so that it needs no rule of its own.
    pub(super) link: Option<&'static Description>,
    /// The rules being asked are those of rows that refer to another.
    pub(super) is_following: bool,
}

impl Context {
    pub(crate) fn new(registry: &Arc<Registry>, caller: Caller) -> Self {
        Self { registry: Arc::clone(registry), caller, may_lag: false, link: None, is_following: false }
    }

    /// Runs `work` where `served` can be read, with no transaction open.
    pub(crate) async fn read<R, F>(&self, served: &Arc<Served>, mut work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Transaction<'_>, &Served) -> Result<R, Error> + Send + 'static,
    {
        let (context, own) = (self.clone(), Arc::clone(served));
        match &served.home {
            Home::Store(..) => {
                blocking(move || work(&mut Transaction::new(&context, Link::Store(&own, None), None), &own)).await
            }
            Home::Table(database, _) => {
                let target = database.clone();
                let work = move |session: &mut _| {
                    work(&mut Transaction::new(&context, Link::Database(&target, session), None), &own)
                };
                // A cached answer would keep a replica's lag long after it had ended.
                let may_lag = self.may_lag && database.has_replicas() && served.description.cache_seconds.is_none();
                if may_lag { database.read_anywhere(work).await } else { database.pool().read(work).await }
            }
        }
    }

    /// Runs `work` in one transaction where `served` lives, or else on the main database, and then
    /// the `committed` hooks.
    pub(crate) async fn transact<R, F>(&self, served: Option<&Arc<Served>>, work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Transaction<'_>) -> Result<R, Error> + Send + 'static,
    {
        let runtime = Handle::try_current().ok();
        let detach = runtime.clone().filter(|_| self.registry.resources.iter().any(|served| !served.hooks.is_empty()));
        let (context, served) = (self.clone(), served.cloned());
        let whole = async move {
            let home = served.as_ref().map(|served| (served, &served.home));
            let (value, finished) = match home {
                None => context.in_database(context.registry.database.clone(), runtime, work).await?,
                Some((_, Home::Table(database, _))) => context.in_database(database.clone(), runtime, work).await?,
                Some((served, Home::Store(..))) => {
                    let served = Arc::clone(served);
                    blocking(move || context.in_store(&served, runtime, work)).await?
                }
            };
            announce(finished).await;
            Ok(value)
        };
        // As a task of its own, it reaches the `committed` hooks even if this future is dropped.
        match detach {
            Some(runtime) => {
                runtime.spawn(tracing::Instrument::in_current_span(whole)).await.map_err(Error::internal)?
            }
            None => whole.await,
        }
    }

    async fn in_database<R, F>(
        &self,
        database: Database,
        runtime: Option<Handle>,
        mut work: F,
    ) -> Result<(R, Vec<Finished>), Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Transaction<'_>) -> Result<R, Error> + Send + 'static,
    {
        let (context, target) = (self.clone(), database.clone());
        let job = move |session: &mut _| {
            let mut transaction = Transaction::new(&context, Link::Database(&target, session), runtime.clone());
            Ok((work(&mut transaction)?, transaction.finished))
        };
        database.pool().write(job).await
    }

    fn in_store<R>(
        &self,
        served: &Served,
        runtime: Option<Handle>,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<R, Error>,
    ) -> Result<(R, Vec<Finished>), Error> {
        let Home::Store(store, writes_finished) = &served.home else {
            return Err(Error::internal("not a custom store"));
        };
        let mut open = store.begin()?;
        let mut transaction = Transaction::new(self, Link::Store(served, Some(&mut *open)), runtime);
        let value = work(&mut transaction)?;
        if transaction.is_spoiled() {
            return Err(Error::internal("a failed write was ignored, but a custom store cannot undo it alone"));
        }
        let finished = transaction.finished;
        let committed = open.commit();
        writes_finished.fetch_add(1, Ordering::Release);
        committed.map(|()| (value, finished))
    }
}

async fn announce(finished: Vec<Finished>) {
    for Finished { served, change, caller } in finished {
        for hooks in served.hooks.iter().rev() {
            if let Err(error) = hooks.committed(&change, &caller).await {
                tracing::error!(resource = served.description.name, cause = %error.cause_text(), "a `committed` hook failed");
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
