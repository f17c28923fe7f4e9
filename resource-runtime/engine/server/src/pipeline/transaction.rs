//! The unit of work: one connection or store, for one caller.

use std::fmt;
use std::sync::Arc;

use resource_core::caller::Caller;
use resource_core::error::Error;
use resource_core::model::{Description, Hop, Record};
use resource_sql::database::{Connection, Database, Session};
use resource_sql::rows::RowAccess;
use resource_sql::store::StoreTransaction;

use super::idempotency::ShownRows;
use super::pending::{Interim, ParkedRows, Prepared, Spared};
use super::settings::AppliedSettings;
use super::touches::Touches;
use super::{Backing, Change, Context, RegisteredResource};

/// Hooks that write through repositories can call each other for ever, and would overflow the stack.
const MAX_NESTING: u32 = 32;

/// An open transaction, as hooks and [`Api::transaction`](crate::Api::transaction) get it.
///
/// It covers one database. Repositories and your own Diesel queries share it, and are committed or
/// undone together.
///
#[doc = example!(r#"
let outcome: Result<(), Error> = api
    .transaction(|transaction| {
        transaction.repo::<Book>().delete(1)?;
        Err(Error::conflict("an error undoes it all"))
    })
    .await;
assert!(outcome.is_err() && books.find(1).await?.is_some());
"#)]
pub struct Transaction<'a> {
    pub(crate) context: Context,
    storage: StorageHandle<'a>,
    pub(super) finished: Vec<Finished>,
    nesting: u32,
    /// A store has no savepoints, so a nested write that fails cannot be undone alone.
    has_failed_write: bool,
    /// Grows whenever a user's code may have written, after which rows in hand may be stale.
    pub(super) effects: u64,
    pub(super) interim: Interim,
    /// Rows that are parked for a whole request, and not only for one call.
    pub(super) handed_over: ParkedRows,
    pub(super) touches: Touches,
    /// Without it, `prepare` runs here for the rows that cascades reach.
    pub(super) prepared: Option<Arc<Prepared>>,
    pub(super) spared: Spared,
    /// Only where the answer is stored under a key.
    pub(super) shown: Option<ShownRows>,
    pub(super) before_use: Option<PutOff>,
    before_commit: Vec<PutOff>,
    /// The action under way, for history.
    pub(super) action: Option<&'static str>,
    settings: AppliedSettings,
}

/// Writes that were put off until the transaction is next used, or until its end.
type PutOff = Box<dyn FnOnce(&mut Transaction<'_>) -> Result<(), Error> + Send + Sync>;

/// The connection or store that a transaction is on.
pub(super) enum StorageHandle<'a> {
    Database(&'a Database, &'a mut Session),
    /// With no transaction when only reading.
    Store(&'a RegisteredResource, Option<&'a mut dyn StoreTransaction>),
}

/// A change that `committed` hooks are waiting to hear of.
#[derive(Clone)]
pub(super) struct Finished {
    pub registered: Arc<RegisteredResource>,
    pub change: Change<Record>,
    pub caller: Caller,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(context: &Context, storage: StorageHandle<'a>) -> Self {
        Self {
            context: context.clone(),
            storage,
            finished: Vec::new(),
            nesting: 0,
            has_failed_write: false,
            effects: 0,
            interim: Interim::default(),
            handed_over: ParkedRows::default(),
            touches: Touches::default(),
            prepared: None,
            spared: None,
            shown: None,
            before_use: None,
            before_commit: Vec::new(),
            action: None,
            settings: AppliedSettings::default(),
        }
    }

    /// On whose behalf the work is done.
    pub fn caller(&self) -> &Caller {
        &self.context.caller
    }

    /// The Diesel connection, for your own queries. They pass no resource's rules or hooks.
    ///
    /// # Errors
    ///
    /// A 500 if the transaction is a custom [`Store`](resource_sql::store::Store)'s.
    pub fn connection(&mut self) -> Result<&mut Connection, Error> {
        self.catch_up()?;
        self.effects += 1;
        match &mut self.storage {
            StorageHandle::Database(_, session) => session.lend(),
            StorageHandle::Store(registered, _) => Err(Error::internal(format!(
                "`{}` lives in a custom store, which has no Diesel connection",
                registered.description.name
            ))),
        }
    }

    /// Has `work` run when all else is written. It runs even if the write that asked for it has been undone.
    #[doc(hidden)]
    pub fn before_commit(
        &mut self,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<(), Error> + Send + Sync + 'static,
    ) {
        self.before_commit.push(Box::new(work));
    }

    /// Runs `work` as the whole of the transaction.
    pub(super) fn run_whole<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        let value = work(self)?;
        while !self.before_commit.is_empty() {
            std::mem::take(&mut self.before_commit).into_iter().try_for_each(|work| work(self))?;
        }
        Ok(value)
    }

    pub(super) fn rows<'s>(&'s mut self, registered: &'s RegisteredResource) -> Result<RowAccess<'s>, Error> {
        self.catch_up()?;
        match (&mut self.storage, &registered.backing) {
            (StorageHandle::Database(ours, session), Backing::Table(theirs, table)) if ours.is(theirs) => {
                Ok(RowAccess::Table(table, session))
            }
            (StorageHandle::Store(ours, open), Backing::Store(store, _)) if std::ptr::eq(*ours, registered) => {
                Ok(match open {
                    Some(transaction) => RowAccess::StoreTransaction(*transaction),
                    None => RowAccess::Store(&**store),
                })
            }
            _ => Err(Error::internal(format!(
                "`{}` lives in another database or store, and a transaction cannot span two",
                registered.description.name
            ))),
        }
    }

    /// Runs `work` so that, if it fails and the caller carries on, none of it remains.
    pub(crate) fn atomically<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        if self.nesting == MAX_NESTING {
            return Err(Error::internal(format!(
                "writes are nested {MAX_NESTING} deep: do hooks call each other in a circle?"
            )));
        }
        self.catch_up()?;
        let depth = self.session().map(Session::begin).transpose()?;
        let (finished, touches) = (self.finished.len(), self.touches.len());
        self.nesting += 1;
        let outcome = work(self).and_then(|value| self.session().map_or(Ok(()), Session::commit).map(|()| value));
        self.nesting -= 1;
        outcome.inspect_err(|error| {
            self.finished.truncate(finished);
            self.touches.truncate(touches);
            self.settings.forget();
            match self.session().zip(depth) {
                Some((session, depth)) => session.roll_back(depth, error),
                None => self.has_failed_write = true,
            }
        })
    }

    /// Runs `work` on behalf of another caller.
    pub(crate) fn acting_as<R>(&mut self, caller: &Caller, work: impl FnOnce(&mut Self) -> R) -> R {
        let own = std::mem::replace(&mut self.context.caller, caller.clone());
        let outcome = work(self);
        self.context.caller = own;
        outcome
    }

    /// Runs `work` on the resource that `hop` leads to.
    pub(super) fn across<R>(
        &mut self,
        hop: Hop,
        work: impl FnOnce(&mut Self, &Arc<RegisteredResource>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let registered = self.registered(hop.to)?;
        let own = std::mem::replace(&mut self.context.link, hop.is_link.then_some(hop.to));
        let outcome = work(self, &registered);
        self.context.link = own;
        outcome
    }

    pub(crate) fn registered(&self, description: &Description) -> Result<Arc<RegisteredResource>, Error> {
        self.context.registry.registered(description).cloned()
    }

    /// Lets statements run again after one of a user's has failed. The write must fail all the same.
    pub(super) fn undo_failed_statement(&mut self) {
        self.session().into_iter().for_each(Session::undo_if_failed);
    }

    pub(super) fn has_failed_write(&self) -> bool {
        self.has_failed_write
    }

    /// Whether a transaction that begins when it is first used has not been.
    pub(super) fn is_untouched(&mut self) -> bool {
        self.session().is_some_and(|session| session.is_untouched())
    }

    /// Every way to the connection or store comes by here.
    pub(super) fn catch_up(&mut self) -> Result<(), Error> {
        self.session().map_or(Ok(()), Session::begin_if_due)?;
        self.before_use.take().map_or(Ok(()), |writes| writes(self))?;
        match (&self.context.registry.transaction_settings, &mut self.storage) {
            (Some(of_caller), StorageHandle::Database(_, session)) => {
                self.settings.apply(session, of_caller, &self.context.caller)
            }
            _ => Ok(()),
        }
    }

    fn session(&mut self) -> Option<&mut Session> {
        if let StorageHandle::Database(_, session) = &mut self.storage { Some(session) } else { None }
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("caller", self.caller()).finish_non_exhaustive()
    }
}
