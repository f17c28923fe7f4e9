//! The order of the feed, and how far it reaches.
//!
//! Transactions commit in another order than they take their ids, so the feed does not go by ids. An entry gets its position
//! after its commit, from whoever reads next, under a lock that no writer takes. Positions thus appear only at the end.

use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use chrono::Utc;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Comparison, Filter, Order, Record};
use resource_core::value::Value;
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::History;
use super::entry::{AT, ID, POSITION, UNNUMBERED};
use crate::pipeline::{Context, RegisteredResource, Transaction, background};

/// The rows of `resource_history_positions`: the last position given, and the last one removed.
pub(super) const NEWEST: &str = "newest";
pub(super) const PRUNED: &str = "pruned";
const VALUE: usize = 2;

const ENTRIES_AT_ONCE: usize = 2_000;
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(60);

fn integer(value: &Value) -> i64 {
    if let Value::Int(number) = value { *number } else { 0 }
}

pub(super) fn after(position: i64) -> Filter {
    Filter::Compare(POSITION, Comparison::Greater, Value::Int(position))
}

impl History {
    fn marker(&self, name: &str) -> Filter {
        Filter::equals(0, Value::Text(self.name.clone())).and(Filter::equals(1, Value::Text(name.to_owned())))
    }

    fn unnumbered(&self, most: usize) -> Select {
        let select =
            Select::new(self.all().and(Filter::equals(POSITION, UNNUMBERED))).only(self.entries.description, []);
        Select { order: vec![Order::new(ID, false)], limit: Some(most as u64), ..select }
    }

    pub(super) fn is_maintenance_due(&self) -> bool {
        let mut last = self.maintained.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = last.elapsed() >= MAINTENANCE_INTERVAL;
        if is_due {
            *last = Instant::now();
        }
        is_due
    }
}

impl Transaction<'_> {
    pub(super) fn position(&mut self, history: &History, name: &str) -> Result<Option<i64>, Error> {
        Ok(self
            .rows(&history.positions)?
            .select(&Select::new(history.marker(name)))?
            .pop()
            .map(|row| integer(&row[VALUE])))
    }

    /// Changes a position under its lock. One that is not there yet is 0.
    pub(super) fn move_position(
        &mut self,
        history: &History,
        name: &str,
        change: impl FnOnce(&mut Self, i64) -> Result<i64, Error>,
    ) -> Result<(), Error> {
        let select = Select { lock: Lock::Update, ..Select::new(history.marker(name)) };
        let mut found = self.rows(&history.positions)?.select(&select)?.pop();
        if found.is_none() {
            let row =
                [Value::Text(history.name.clone()), Value::Text(name.to_owned()), Value::Int(0)].map(Some).to_vec();
            let insert =
                |own: &mut Self| own.rows(&history.positions)?.insert(vec![row], &[]).map_err(|Failed(_, error)| error);
            found = match self.atomically(insert) {
                Err(error) if error.code() == "unique" => self.rows(&history.positions)?.select(&select)?.pop(),
                inserted => inserted?.pop(),
            };
        }
        let old: Record =
            found.ok_or_else(|| Error::new(ErrorKind::Unavailable, "the feed is being set up; try again"))?;
        let mut new = old.clone();
        new[VALUE] = Value::Int(change(self, integer(&old[VALUE]))?);
        if new != old {
            self.rows(&history.positions)?
                .update(&[RowChange { old: &old, new: &new }], &[])
                .map_err(|Failed(_, error)| error)?;
        }
        Ok(())
    }

    /// Gives positions to the oldest committed entries that have none. Says whether there may be more.
    pub(super) fn number(&mut self, history: &History) -> Result<bool, Error> {
        let mut has_more = false;
        self.move_position(history, NEWEST, |own, newest| {
            let rows = own.rows(&history.entries)?.select(&history.unnumbered(ENTRIES_AT_ONCE))?;
            let ids: Vec<_> = rows.into_iter().map(|mut row| row.swap_remove(ID)).collect();
            let Some((first, last)) = ids.first().map(integer).zip(ids.last().map(integer)) else { return Ok(newest) };
            has_more = ids.len() == ENTRIES_AT_ONCE;
            let offset = newest + 1 - first;
            own.in_table(&history.entries, |table, session| {
                table.number(session, &Filter::In(ID, ids), (POSITION, offset))
            })?;
            Ok(last + offset)
        })?;
        Ok(has_more)
    }

    /// Removes entries from the start of the feed, as far as they are past the retention. Says whether there may be more.
    fn prune(&mut self, history: &History) -> Result<bool, Error> {
        let Some(retention) = history.retention else { return Ok(false) };
        let limit = Utc::now().timestamp_micros().saturating_sub(retention.as_micros().try_into().unwrap_or(i64::MAX));
        let mut has_more = false;
        self.move_position(history, PRUNED, |own, pruned| {
            let select =
                Select::new(history.all().and(after(pruned))).only(history.entries.description, [POSITION, AT]);
            let select =
                Select { order: vec![Order::new(POSITION, false)], limit: Some(ENTRIES_AT_ONCE as u64), ..select };
            let rows = own.rows(&history.entries)?.select(&select)?;
            let old = &rows[..rows.iter().take_while(|row| integer(&row[AT]) <= limit).count()];
            let Some(last) = old.last() else { return Ok(pruned) };
            has_more = old.len() == ENTRIES_AT_ONCE;
            let ids = Filter::In(ID, old.iter().map(|row| row[ID].clone()).collect());
            own.in_table(&history.entries, |table, session| table.delete_where(session, &ids))?;
            Ok(integer(&last[POSITION]))
        })?;
        Ok(has_more)
    }
}

impl Context {
    /// Brings the end of the feed up to date, or nearer. Says whether there may be more to do.
    pub(super) async fn number_entries(&self, registered: &Arc<RegisteredResource>) -> Result<bool, Error> {
        let is_due = self.read(registered, |reader, registered| {
            let history = registered.history()?;
            Ok(!reader.rows(&history.entries)?.select(&history.unnumbered(1))?.is_empty())
        });
        let own = Arc::clone(registered);
        Ok(is_due.await?
            && self.transact(Some(registered), move |transaction| transaction.number(own.history()?)).await?)
    }

    /// The position after all that has been committed.
    pub(crate) async fn present_position(&self, registered: &Arc<RegisteredResource>) -> Result<i64, Error> {
        let primary = self.on_primary();
        while primary.number_entries(registered).await? {}
        primary
            .read(registered, |reader, registered| Ok(reader.position(registered.history()?, NEWEST)?.unwrap_or(0)))
            .await
    }

    /// Numbers all entries, and removes those past the retention.
    pub(crate) async fn maintain_history(&self, registered: &Arc<RegisteredResource>) -> Result<(), Error> {
        self.present_position(registered).await?;
        let own = Arc::clone(registered);
        let prune = move |transaction: &mut Transaction<'_>| transaction.prune(own.history()?);
        while registered.history()?.retention.is_some() && self.transact(Some(registered), prune.clone()).await? {}
        Ok(())
    }

    pub(super) fn maintain_in_background(&self, registered: Arc<RegisteredResource>) {
        let context = Self::new(&self.registry, self.caller.to_system());
        let work = async move {
            if let Err(error) = context.maintain_history(&registered).await {
                tracing::warn!(target: "resource_runtime::pipeline", cause = %error.cause_text(), "history could not be pruned");
            }
        };
        drop(background::runtime().map(|runtime| runtime.spawn(work)));
    }

    /// Where a named consumer has got to, if it has handled anything.
    pub(crate) async fn consumer_position(
        &self,
        registered: &Arc<RegisteredResource>,
        name: &str,
    ) -> Result<Option<i64>, Error> {
        let name = consumer(name)?;
        let read = move |reader: &mut Transaction<'_>, registered: &RegisteredResource| {
            reader.position(registered.history()?, &name)
        };
        self.on_primary().read(registered, read).await
    }

    /// It never moves back. `None` forgets the consumer.
    pub(crate) async fn move_consumer(
        &self,
        registered: &Arc<RegisteredResource>,
        name: &str,
        to: Option<i64>,
    ) -> Result<(), Error> {
        let (name, own) = (consumer(name)?, Arc::clone(registered));
        let write = move |transaction: &mut Transaction<'_>| {
            let history = own.history()?;
            match to {
                Some(to) => transaction.move_position(history, &name, |_, old| Ok(old.max(to))),
                None => transaction
                    .in_table(&history.positions, |table, session| table.delete_where(session, &history.marker(&name))),
            }
        };
        self.transact(Some(registered), write).await
    }
}

fn consumer(name: &str) -> Result<String, Error> {
    match (1..=100).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(format!("consumer:{name}")),
        false => Err(Error::internal("the name of a consumer must be 1 to 100 characters of ASCII, with no spaces")),
    }
}
