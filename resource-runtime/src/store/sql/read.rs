//! SELECT statements.

use super::Table;
use crate::database::failure::Failure;
use crate::database::statement::{Statement, Storage};
use crate::database::{Dialect, Session};
use crate::error::Error;
use crate::model::{Filter, Order, Record};
use crate::store::Select;
use crate::value::{Kind, Value};

impl Table {
    pub(crate) fn select(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let mut statement = Statement::new("SELECT ");
        match &select.needed {
            None => statement.sql(&self.select_list),
            Some(needed) => statement.join(", ", self.columns.iter().zip(needed), |out, (column, &needed)| {
                out.sql(if needed { &column.name } else { "NULL" });
            }),
        };
        self.write_where(statement.sql(" FROM ").sql(&self.name), &select.filter);
        if !select.order.is_empty() {
            statement.sql(" ORDER BY ").join(", ", &select.order, |out, term| self.write_order(out, term));
        }
        let count = |count: u64| Value::Int(count.try_into().unwrap_or(i64::MAX));
        if select.limit.is_some() || select.offset > 0 {
            statement.sql(" LIMIT ").bind(Storage::Integer, count(select.limit.unwrap_or(u64::MAX)));
            statement.sql(" OFFSET ").bind(Storage::Integer, count(select.offset));
        }
        statement.sql(match self.dialect {
            // The one writer has the whole database to itself.
            _ if !select.lock || self.dialect == Dialect::Sqlite => "",
            // Keys never change, so rows that refer to these need not wait.
            Dialect::Postgres => " FOR NO KEY UPDATE",
            _ => " FOR UPDATE",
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
        let nullable = self.description.fields[term.field()].nullable;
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
