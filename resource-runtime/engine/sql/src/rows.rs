//! One resource's rows, reached the same way whatever keeps them.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record, Slots};
use resource_core::value::Value;

use crate::database::Session;
use crate::read::held::Held;
use crate::read::{PageRows, WantedParents};
use crate::store::{Failed, RowChange, Select, Store, StoreTransaction, Unreadable};
use crate::table::Table;
use crate::{read, write};

/// A table or a store, ready to be read or written.
pub enum RowAccess<'a> {
    Table(&'a Arc<Table>, &'a mut Session),
    Store(&'a dyn Store),
    StoreTransaction(&'a mut dyn StoreTransaction),
}

impl RowAccess<'_> {
    pub fn select(&mut self, select: &Select) -> Result<Vec<Record>, Error> {
        match self {
            Self::Table(table, session) => read::select_rows(table, session, select),
            Self::Store(store) => store.select(select),
            Self::StoreTransaction(transaction) => transaction.select(select),
        }
    }

    /// What [`Self::select`] would give, if the transaction knows that with no statement.
    pub fn select_held(&mut self, select: &Select) -> Option<Vec<Record>> {
        let Self::Table(table, session) = self else { return None };
        if let Held::Answer(rows) = read::held::look_up(table, session, select) { Some(rows) } else { None }
    }

    /// See [`read::select_page`].
    pub fn select_page(
        &mut self,
        select: &Select,
        counted: Option<&Filter>,
        parents: &[WantedParents],
    ) -> Result<PageRows, Error> {
        match self {
            Self::Table(table, session) => read::select_page(table, session, select, counted, parents),
            _ => Ok(PageRows { rows: self.select(select)?, ..PageRows::default() }),
        }
    }

    pub fn count(&mut self, filter: &Filter) -> Result<u64, Error> {
        match self {
            Self::Table(table, session) => read::count(table, session, filter),
            Self::Store(store) => store.count(filter),
            Self::StoreTransaction(_) => Ok(self.select(&Select::new(filter.clone()))?.len() as u64),
        }
    }

    /// Some of the groups, and how many there are in all if `is_counted`.
    #[cfg(feature = "summaries")]
    pub fn summarize(&mut self, summary: &crate::store::SummarySelect, is_counted: bool) -> Result<PageRows, Error> {
        if let Self::Table(table, session) = self {
            return read::summary::summarize(table, session, summary, is_counted);
        }
        let all = summary.apply(&self.select(&summary.rows)?)?;
        Ok(PageRows {
            rows: summary.groups.apply(&all),
            total: is_counted.then_some(all.len() as u64),
            parents: Vec::new(),
        })
    }

    /// The rows of `base` whose `fields` hold one of `tuples`, however many those are.
    pub fn select_among(
        &mut self,
        base: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<Vec<Record>, Error> {
        base.among(fields, tuples, |select| self.select(select))
    }

    /// Returns the rows as stored, in the order given.
    pub fn insert(&mut self, rows: Vec<Slots>, unreadable: Unreadable<'_>) -> Result<Vec<Record>, Failed> {
        match self {
            Self::Table(table, session) => write::insert(table, session, &rows, unreadable),
            _ => self.one_by_one(rows, |transaction, row| transaction.insert(row)),
        }
    }

    /// Returns the rows as stored, in the order given.
    pub fn update(&mut self, rows: &[RowChange<'_>], unreadable: Unreadable<'_>) -> Result<Vec<Record>, Failed> {
        match self {
            Self::Table(table, session) => write::update(table, session, rows, unreadable),
            _ => self.one_by_one(rows, |transaction, row| transaction.update(row.old, row.new.clone())),
        }
    }

    pub fn delete(&mut self, rows: &[&Record]) -> Result<(), Failed> {
        match self {
            Self::Table(table, session) => write::delete(table, session, rows),
            _ => self.one_by_one(rows, |transaction, row| transaction.delete(row)).map(drop),
        }
    }

    fn one_by_one<T, R>(
        &mut self,
        rows: impl IntoIterator<Item = T>,
        write: impl Fn(&mut dyn StoreTransaction, T) -> Result<R, Error>,
    ) -> Result<Vec<R>, Failed> {
        let Self::StoreTransaction(transaction) = self else {
            return Err(Failed(0, Error::internal("a write was made outside a transaction")));
        };
        let written = rows.into_iter().enumerate();
        written.map(|(position, row)| write(*transaction, row).map_err(|error| Failed(position, error))).collect()
    }
}
