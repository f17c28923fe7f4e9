//! Lookups by key that arrive together, run as one. Each gets what it would have got by itself.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record};
use resource_core::value::Value;
use resource_sql::database::coalescer::{BatchOperation, BatchOutcome};
use resource_sql::database::{JobKind, Session};
use resource_sql::read::select_rows;
use resource_sql::store::{Lock, Select};
use resource_sql::table::Table;

use super::{Backing, Context, Deleted, ReadState, Reader, RegisteredResource, StorageHandle};

/// Rows by their keys, each within what its own caller can see.
#[derive(Clone)]
struct Lookup {
    table: Arc<Table>,
    key: usize,
    /// A condition that only the database can judge. Those who have the same one share a statement.
    in_database: Option<Filter>,
}

impl PartialEq for Lookup {
    fn eq(&self, other: &Self) -> bool {
        self.in_database == other.in_database
    }
}

impl BatchOperation for Lookup {
    type Request = (Value, Filter);
    type Answer = Option<Record>;
    const KIND: JobKind = JobKind::Read;

    fn run(&self, session: &mut Session, requests: &[(Value, Filter)]) -> Result<Vec<Option<Record>>, Error> {
        let shared = requests.first().map(|(_, visible)| visible);
        let shared = shared.filter(|&first| requests.iter().all(|(_, visible)| visible == first));
        // Padded, so that few statements need preparing.
        let keys = requests.iter().map(|(key, _)| key.clone()).cycle().take(requests.len().next_power_of_two());
        let filter = Filter::In(self.key, keys.collect()).and(shared.cloned().unwrap_or(Filter::EVERYTHING));
        let found = select_rows(&self.table, session, &Select::new(filter))?;
        let answer = |(key, visible): &(Value, Filter)| {
            found
                .iter()
                .find(|row| row[self.key] == *key)
                .filter(|row| shared.is_some() || visible.matches(row))
                .cloned()
        };
        Ok(requests.iter().map(answer).collect())
    }
}

impl Context {
    /// The row with `key`, if the caller can see it.
    pub(crate) async fn look_up(
        &self,
        registered: &Arc<RegisteredResource>,
        key: Vec<Value>,
        deleted: Deleted,
    ) -> Result<Option<Record>, Error> {
        let fields = registered.description.key;
        if let Backing::Table(database, table) = &registered.backing
            && table.key_is_indexed()
        {
            if database.pool().reads_inline() {
                return database.pool().read_inline(|session| {
                    Reader::new(&self.policy, StorageHandle::Database(database, session), &mut ReadState::default())
                        .find(registered, (fields, &key), deleted, Lock::None)
                });
            }
            if table.key_is_exact()
                && !self.policy.registry.has_settings_for(registered)
                && !(self.may_lag && database.has_replicas())
            {
                let visible = self.policy.visible(registered, deleted)?;
                let in_database = (!table.can_filter_in_memory(&visible)).then(|| visible.clone());
                let operation = Lookup { table: Arc::clone(table), key: fields[0], in_database };
                if let BatchOutcome::Answered(found) =
                    registered.coalescer.submit(database.pool(), operation, (key[0].clone(), visible)).await
                {
                    return found;
                }
            }
        }
        self.read(registered, move |reader, registered| reader.find(registered, (fields, &key), deleted, Lock::None))
            .await
    }
}
