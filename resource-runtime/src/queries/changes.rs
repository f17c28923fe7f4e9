//! The assignments of an update from a patch.

use std::fmt;
use std::marker::PhantomData;

use chrono::Utc;
use diesel::query_builder::{AsChangeset, AstPass, QueryFragment};
use diesel::sql_types::SingleValue;
use diesel::{AppearsOnTable, Column, Expression, ExpressionMethods, QueryResult, QuerySource, dsl};
use resource_core::model::{Role, Slots};
use resource_sql::dialect::codec::Codec;

use super::sql::Sql;
use super::{Queries, storage};
use crate::{Field, Kind, Value};

/// The `SET` clause of [`Update`](super::Update).
pub struct Changes<T> {
    /// For each field, what it is set to.
    values: Vec<Option<Sql>>,
    resource: PhantomData<fn() -> T>,
}

impl<T: Queries> Changes<T> {
    pub(super) fn new(given: Slots) -> Self {
        let (fields, is_empty) = (T::description().fields, given.iter().all(Option::is_none));
        // Diesel refuses an empty clause, and an empty patch is no mistake.
        let idle = fields.iter().position(|field| is_empty && field.is_settable() && !field.is_key());
        let values = fields.iter().zip(given).enumerate().map(|(index, (field, slot))| {
            let mut sql = Sql::default();
            match (field.role, field.kind.integer_range()) {
                _ if idle == Some(index) => sql.identifier(field.column),
                _ if is_empty => return None,
                (Role::Version, Some((_, last))) => {
                    sql.text("CASE ").identifier(field.column).text(&format!(" WHEN {last} THEN 1 ELSE "));
                    sql.identifier(field.column).text(" + 1 END")
                }
                _ => sql.bind(storage::<T>(index), stamp(field).or(slot)?),
            };
            Some(sql)
        });
        Self { values: values.collect(), resource: PhantomData }
    }
}

/// What the server sets, as for any write by the program itself.
fn stamp(field: &Field) -> Option<Value> {
    match field.role {
        Role::UpdatedAt if field.kind == Kind::DateTime => Some(Value::DateTime(Utc::now().naive_utc())),
        Role::UpdatedAt => Some(Value::Instant(Utc::now())),
        Role::UpdatedBy => field.nullable.then_some(Value::Null),
        Role::Version => Some(Value::Uuid(uuid::Uuid::now_v7())),
        _ => None,
    }
}

impl<T: Queries<Table: QuerySource, Columns: ColumnTree>> AsChangeset for Changes<T> {
    type Target = T::Table;
    type Changeset = <T::Columns as ColumnTree>::Changeset;

    fn as_changeset(self) -> Self::Changeset {
        T::Columns::assign(&mut self.values.into_iter().map(|sql| sql.map(NewValue::new)))
    }
}

/// Without the values, which may be `write_only`.
impl<T> fmt::Debug for Changes<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}

/// A table's columns in nested pairs, which keeps a wide table within the compiler's limits.
pub trait ColumnTree {
    type Changeset;

    fn assign(values: &mut dyn Iterator<Item = Option<NewValue<()>>>) -> Self::Changeset;
}

/// One column of a `ColumnTree`.
pub struct Leaf<C>(PhantomData<C>);

impl<C: Column<SqlType: SingleValue> + Default> ColumnTree for Leaf<C> {
    type Changeset = Option<<dsl::Eq<C, NewValue<C::SqlType>> as AsChangeset>::Changeset>;

    fn assign(values: &mut dyn Iterator<Item = Option<NewValue<()>>>) -> Self::Changeset {
        values.next()?.map(|value| C::default().eq(NewValue::<C::SqlType>::new(value.0)).as_changeset())
    }
}

impl<Left: ColumnTree, Right: ColumnTree> ColumnTree for (Left, Right) {
    type Changeset = (Left::Changeset, Right::Changeset);

    fn assign(values: &mut dyn Iterator<Item = Option<NewValue<()>>>) -> Self::Changeset {
        (Left::assign(values), Right::assign(values))
    }
}

/// What a column of the SQL type `ST` is set to.
#[derive(Clone)]
pub struct NewValue<ST>(Sql, PhantomData<ST>);

impl<ST> NewValue<ST> {
    fn new(sql: Sql) -> Self {
        Self(sql, PhantomData)
    }
}

impl<ST: SingleValue> Expression for NewValue<ST> {
    type SqlType = ST;
}

impl<ST: SingleValue, From> AppearsOnTable<From> for NewValue<ST> {}

impl<ST, DB: Codec> QueryFragment<DB> for NewValue<ST> {
    fn walk_ast<'b>(&'b self, out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        self.0.write(out)
    }
}

impl<ST> fmt::Debug for NewValue<ST> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
