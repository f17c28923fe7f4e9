//! The condition of a ready query. One type serves them all, so that a query costs the compiler nothing until it is used.

use std::fmt;
use std::marker::PhantomData;

use diesel::expression::{ValidGrouping, is_aggregate};
use diesel::query_builder::{AstPass, QueryFragment, QueryId};
use diesel::query_dsl::methods::FilterDsl;
use diesel::query_source::{AppearsInFromClause, Once};
use diesel::{AppearsOnTable, Expression, QueryResult};
use resource_core::value::Storage;
use resource_sql::dialect::codec::Codec;

use super::sql::Sql;
use super::{Filtered, Queries, Rows, storage};
use crate::{Record, Value};

/// The `WHERE` clause of [`Rows`].
pub struct Matching<T> {
    sql: Sql,
    resource: PhantomData<fn() -> T>,
}

impl<T: Queries> Matching<T> {
    pub(super) fn live() -> Self {
        let mut sql = Sql::default();
        sql.live(T::description(), storage::<T>);
        Self { sql, resource: PhantomData }
    }

    /// As in SQL, a null equals nothing.
    pub(super) fn and(mut self, values: impl IntoIterator<Item = (usize, Value)>) -> Self {
        for (field, value) in values {
            self.sql.text(" AND ").column(T::description(), field).text(" = ").bind(storage::<T>(field), value);
        }
        self
    }

    /// The rows that the relation at `member` leads to from a `row` of `O`.
    pub(super) fn related_to<O: Queries>(mut self, member: usize, mut row: Record) -> Self {
        let Some(relation) = O::description().member(member).relation() else { return self };
        let (first, second) = relation.hops(O::description());
        let Some(second) = second else {
            return self.and(first.on.iter().zip(first.from).map(|(&on, &from)| (on, row[from].clone())));
        };
        let value = row.swap_remove(first.from[0]);
        let (sql, link) = (&mut self.sql, first.to);
        sql.text(" AND ").column(second.to, second.on[0]).text(" IN (SELECT ").column(link, second.from[0]);
        sql.text(" FROM ").table(link).text(" WHERE ").live(link, |_| Storage::Bool);
        sql.text(" AND ").column(link, first.on[0]).text(" = ").bind(storage::<O>(first.from[0]), value).text(")");
        self
    }

    pub(super) fn filtered(self) -> Filtered<T> {
        T::Table::default().filter(self)
    }

    pub(super) fn rows(self) -> Rows<T> {
        T::select_own(self.filtered())
    }
}

impl<T> Expression for Matching<T> {
    type SqlType = diesel::sql_types::Bool;
}

impl<T: Queries, From: AppearsInFromClause<T::Table, Count = Once>> AppearsOnTable<From> for Matching<T> {}

/// It is only ever a `WHERE` clause, which comes before any grouping.
impl<T, Group> ValidGrouping<Group> for Matching<T> {
    type IsAggregate = is_aggregate::Never;
}

impl<T> QueryId for Matching<T> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl<T, DB: Codec> QueryFragment<DB> for Matching<T> {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        out.push_sql("(");
        self.sql.write(out.reborrow())?;
        out.push_sql(")");
        Ok(())
    }
}

impl<T> Clone for Matching<T> {
    fn clone(&self) -> Self {
        Self { sql: self.sql.clone(), resource: PhantomData }
    }
}

impl<T> fmt::Debug for Matching<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matching").finish_non_exhaustive()
    }
}
