//! Single writes that arrive together, run as one. Each gets what it would have got by itself.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::Record;
use resource_core::value::RowKey;
use resource_sql::database::coalescer::{BatchOperation, BatchOutcome};
use resource_sql::database::{Database, JobKind, Session, may_have_committed};
use resource_sql::table::{DirectWrite, Table};

use super::transaction::StorageHandle;
use super::{Action, Backing, Context, Item, RegisteredResource, Transaction};

/// Only one caller's writes share a transaction.
#[derive(Clone)]
struct SingleWrite {
    context: Context,
    registered: Arc<RegisteredResource>,
    action: Action,
}

impl PartialEq for SingleWrite {
    fn eq(&self, other: &Self) -> bool {
        self.action == other.action && self.context.caller == other.context.caller
    }
}

impl BatchOperation for SingleWrite {
    type Request = Item;
    type Answer = Record;
    const KIND: JobKind = JobKind::SharedWrite;

    fn run(&self, session: &mut Session, mut items: &[Item]) -> Result<Vec<Record>, Error> {
        let Backing::Table(database, _) = &self.registered.backing else { return Err(Error::internal("not a table")) };
        let mut transaction = Transaction::new(&self.context, StorageHandle::Database(database, session));
        let mut records = Vec::with_capacity(items.len());
        while !items.is_empty() {
            // A second change to a row must see the first.
            let mut seen = HashSet::new();
            let is_first = |item: &&Item| {
                item.values(self.registered.description.key).is_none_or(|key| seen.insert(RowKey::of(&key)))
            };
            let run: Vec<&Item> = items.iter().take_while(is_first).collect();
            records.extend(transaction.apply(&self.registered, self.action, &run)?.records);
            items = &items[run.len()..];
        }
        Ok(records)
    }
}

/// Writes of one statement each, which differ in their values alone. They may be any callers', since each has its own scope.
#[derive(Clone)]
struct LikeWrites {
    table: Arc<Table>,
    shape: Arc<DirectWrite>,
}

impl PartialEq for LikeWrites {
    fn eq(&self, other: &Self) -> bool {
        self.shape.has_shape_of(&other.shape)
    }
}

impl BatchOperation for LikeWrites {
    type Request = Arc<DirectWrite>;
    type Answer = Option<Vec<Record>>;
    const KIND: JobKind = JobKind::Statement;

    fn run(&self, session: &mut Session, writes: &[Arc<DirectWrite>]) -> Result<Vec<Self::Answer>, Error> {
        self.table.run_directly(session, &writes.iter().map(|write| &**write).collect::<Vec<_>>())
    }
}

impl RegisteredResource {
    /// The rows written, or `None` if it is certain that nothing was.
    pub(super) async fn run_directly(
        &self,
        (database, table): (&Database, &Arc<Table>),
        write: DirectWrite,
    ) -> Result<Option<Vec<Record>>, Error> {
        let table = Arc::clone(table);
        if write.can_share() && table.can_share_writes() {
            let shape = Arc::new(write);
            let operation = LikeWrites { table, shape: Arc::clone(&shape) };
            return match self.coalescer.submit(database.pool(), operation, shape).await {
                BatchOutcome::Answered(outcome) => outcome,
                BatchOutcome::Alone(_) => Ok(None),
            };
        }
        match database
            .pool()
            .write_as(JobKind::Statement, move |session| table.run_directly(session, &[&write]), |answers| answers)
            .await
        {
            Ok(mut answers) => Ok(answers.pop().flatten()),
            Err(error) if may_have_committed(&error) => Err(error),
            Err(_) => Ok(None),
        }
    }
}

impl Context {
    /// Writes an admitted item with others like it. Gives the item back, unwritten, if it must go by itself.
    pub(super) async fn write_in_batch(
        &self,
        registered: &Arc<RegisteredResource>,
        action: Action,
        item: Item,
    ) -> Result<Result<Record, Item>, Error> {
        // Hooks and triggers may count on a transaction of their own, and MySQL waits at least a second for a lock.
        let database = match &registered.backing {
            Backing::Table(database, table)
                if registered.hooks.is_empty()
                    && !registered.has_follow_up()
                    && self.receipt.is_none()
                    && table.can_share_writes()
                    && !database.pool().dialect().is_mysql_like() =>
            {
                database
            }
            _ => return Ok(Err(item)),
        };
        let operation = SingleWrite { context: self.clone(), registered: Arc::clone(registered), action };
        match registered.coalescer.submit(database.pool(), operation, item).await {
            BatchOutcome::Answered(outcome) => outcome.map(Ok),
            BatchOutcome::Alone(item) => Ok(Err(item)),
        }
    }
}
