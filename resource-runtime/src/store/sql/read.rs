//! SELECT statements.

use super::Table;
use crate::database::failure::Failure;
use crate::database::statement::{Statement, Storage};
use crate::database::{Dialect, Session};
use crate::error::Error;
use crate::model::{Filter, Order, Record};
use crate::store::{Lock, Select};
use crate::value::{Kind, Value};

impl Table {
    pub(crate) fn select(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        if select.joins.is_empty() {
            self.select_widened(session, select)
        } else {
            self.widened(&select.joins).select_widened(session, select)
        }
    }

    /// For a table that has a column for each of the joins.
    fn select_widened(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let mut statement = Statement::new("SELECT ");
        let is_needed =
            |field: usize| select.needed.as_ref().and_then(|needed| needed.get(field).copied()).unwrap_or(true);
        if select.needed.is_none() && select.joins.is_empty() {
            statement.sql(&self.select_list);
        } else {
            statement.join(", ", self.columns.iter().enumerate(), |out, (field, column)| {
                out.sql(if is_needed(field) { &column.name } else { "NULL" });
            });
        }
        statement.sql(" FROM ").sql(&self.name);
        for (position, join) in select.joins.iter().enumerate() {
            self.write_join(&mut statement, position, &join.hops, join.field);
        }
        self.write_where(&mut statement, &select.filter);
        if !select.order.is_empty() {
            statement.sql(" ORDER BY ").join(", ", &select.order, |out, term| self.write_order(out, term));
        }
        let count = |count: u64| Value::Int(count.try_into().unwrap_or(i64::MAX));
        if select.limit.is_some() || select.offset > 0 {
            statement.sql(" LIMIT ").bind(Storage::Integer, count(select.limit.unwrap_or(u64::MAX)));
            statement.sql(" OFFSET ").bind(Storage::Integer, count(select.offset));
        }
        statement.sql(match (select.lock, self.dialect) {
            // SQLite's one writer has the whole database to itself, and a view may be one that cannot be locked.
            (Lock::None, _) | (_, Dialect::Sqlite) => "",
            (Lock::Share, _) if self.catalog.is_view => "",
            (Lock::Share, Dialect::Postgres) => " FOR KEY SHARE",
            (Lock::Share, _) => " LOCK IN SHARE MODE",
            // Keys never change, so rows that refer to these need not wait.
            (Lock::Update, Dialect::Postgres) => " FOR NO KEY UPDATE",
            (Lock::Update | Lock::Delete, _) => " FOR UPDATE",
        });
        session.load(&statement, &self.kinds).map_err(blame_the_query)
    }

    pub(crate) fn count(&self, session: &mut Session, filter: &Filter) -> Result<u64, Error> {
        let mut statement = Statement::new("SELECT COUNT(*) FROM ");
        self.write_where(statement.sql(&self.name), filter);
        match session.load(&statement, &[Kind::I64]).map_err(blame_the_query)?.concat().as_slice() {
            [Value::Int(count)] => Ok(count.unsigned_abs()),
            _ => Err(Error::internal("COUNT(*) returned no number")),
        }
    }

    /// Nulls are the largest. A column without any gets a plain term, which its index can serve.
    fn write_order(&self, out: &mut Statement, term: &Order) {
        let nullable = self.columns[term.field()].nullable;
        let direction = if term.is_descending() { " DESC" } else { "" };
        if nullable && self.dialect.is_mysql_like() {
            out.sql(&self.columns[term.field()].name).sql(" IS NULL").sql(direction).sql(", ");
        }
        self.write_ordered(out, term.field());
        out.sql(direction);
        if nullable && self.dialect == Dialect::Sqlite {
            out.sql(if term.is_descending() { " NULLS FIRST" } else { " NULLS LAST" });
        }
    }
}

fn blame_the_query(error: Error) -> Error {
    match Failure::behind(&error) {
        Some(Failure::Refused) => {
            Error::bad_request("the query holds a value that the database cannot compare").with_source(error)
        }
        _ => error,
    }
}
