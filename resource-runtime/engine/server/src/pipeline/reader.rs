//! Reading through one connection or store, for one caller.

use std::collections::BTreeSet;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Description, Record};
use resource_core::value::Value;
use resource_sql::database::{Database, Session};
use resource_sql::rows::RowAccess;
use resource_sql::store::StoreTransaction;

use super::settings::AppliedSettings;
use super::{Backing, Policy, RegisteredResource, Scope, ScopedRows};

/// The way to stored rows. It runs on the connection's thread.
pub(crate) struct Reader<'a> {
    pub policy: &'a Policy,
    storage: StorageHandle<'a>,
    state: &'a mut ReadState,
}

/// The connection or store that a reader is on.
pub(crate) enum StorageHandle<'a> {
    Database(&'a Database, &'a mut Session),
    /// With no transaction when only reading.
    Store(&'a RegisteredResource, Option<&'a mut dyn StoreTransaction>),
}

/// What the readers of one job share, whichever caller each acts as.
#[derive(Default)]
pub(crate) struct ReadState {
    settings: AppliedSettings,
    watcher: Option<Arc<dyn AnswerWatcher>>,
    referred: ReferredRows,
}

/// The keys of the rows that the call under way refers to, for each resource of which its hooks have locked no row yet.
pub(super) type ReferredRows = Vec<(&'static Description, Vec<Vec<Value>>)>;

/// Is told which rows may get into an answer.
pub(crate) trait AnswerWatcher: Send + Sync {
    fn rows(&self, policy: &Policy, description: &Description, records: &[Record]);

    /// `members` are aggregate fields.
    fn aggregates(&self, policy: &Policy, description: &Description, members: &BTreeSet<usize>);

    /// The answer is made of what comes next, so nothing that was read before can be in it.
    fn start_answer(&self);
}

impl StorageHandle<'_> {
    pub(super) fn reborrow(&mut self) -> StorageHandle<'_> {
        match self {
            Self::Database(database, session) => StorageHandle::Database(database, session),
            Self::Store(registered, None) => StorageHandle::Store(registered, None),
            Self::Store(registered, Some(open)) => StorageHandle::Store(registered, Some(&mut **open)),
        }
    }
}

impl<'a> Reader<'a> {
    pub(crate) fn new(policy: &'a Policy, storage: StorageHandle<'a>, state: &'a mut ReadState) -> Self {
        Self { policy, storage, state }
    }

    /// A reader on the same connection, under other rules.
    pub(crate) fn under<'s>(&'s mut self, policy: &'s Policy) -> Reader<'s> {
        Reader { policy, storage: self.storage.reborrow(), state: self.state }
    }

    pub(crate) fn rows<'s>(
        &'s mut self,
        registered: &'s RegisteredResource,
        scope: Scope,
    ) -> Result<ScopedRows<'s>, Error> {
        let scope = scope.condition(self.policy, registered)?;
        Ok(ScopedRows::new(registered, self.raw(registered)?, scope))
    }

    /// See [`Scope::Unscoped`].
    pub(crate) fn unscoped<'s>(&'s mut self, registered: &'s RegisteredResource) -> Result<ScopedRows<'s>, Error> {
        self.rows(registered, Scope::Unscoped)
    }

    /// For `store`, and for the library's own tables. The layout check refuses any other caller.
    pub(super) fn raw<'s>(&'s mut self, registered: &'s RegisteredResource) -> Result<RowAccess<'s>, Error> {
        self.make_ready()?;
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

    /// Begins a write's transaction if that is still to do, and tells the database who the caller is. Every statement comes by here.
    pub(super) fn make_ready(&mut self) -> Result<(), Error> {
        let StorageHandle::Database(_, session) = &mut self.storage else { return Ok(()) };
        session.begin_if_due()?;
        let of_caller = self.policy.registry.transaction_settings.as_ref();
        of_caller.map_or(Ok(()), |of_caller| self.state.settings.apply(session, of_caller, &self.policy.caller))
    }

    /// For when a rollback may have undone them.
    pub(super) fn forget_settings(&mut self) {
        self.state.settings.forget();
    }

    /// Where there is none, gives the resource of the custom store.
    pub(super) fn session(&mut self) -> Result<&mut Session, &RegisteredResource> {
        match &mut self.storage {
            StorageHandle::Database(_, session) => Ok(session),
            StorageHandle::Store(registered, _) => Err(registered),
        }
    }

    pub(super) fn referred(&mut self) -> &mut ReferredRows {
        &mut self.state.referred
    }

    pub(crate) fn watch_answer(&mut self, watcher: Arc<dyn AnswerWatcher>) {
        self.state.watcher = Some(watcher);
    }

    pub(super) fn watcher(&self) -> Option<&dyn AnswerWatcher> {
        self.state.watcher.as_deref()
    }

    /// Notes rows whose values may get into the answer.
    pub(super) fn may_show(&self, description: &Description, records: &[Record]) {
        self.watcher().into_iter().for_each(|watcher| watcher.rows(self.policy, description, records));
    }
}
