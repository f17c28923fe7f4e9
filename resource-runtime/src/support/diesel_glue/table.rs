//! A Diesel table module, for structs that declare none.
//!
//! Diesel's own `table!` names `::diesel`, which the user need not depend on, and cannot take a
//! column type that a trait works out. This is the only file that uses `diesel::internal`.

pub use diesel::internal::derives::insertable::UndecoratedInsertRecord;
pub use diesel::internal::table_macro as internal;
use diesel::query_builder::{AstPass, QueryFragment};
use resource_sql::dialect::codec::Codec;

use resource_core::value::Value;
use resource_sql::dialect::codec::Param;

/// A field's value as a Diesel expression of any SQL type.
pub type BoundValue<ST> = diesel::internal::derives::as_expression::Bound<ST, Param>;

pub fn bind<ST>(value: Value) -> BoundValue<ST> {
    BoundValue::new(Param(value.normalized()))
}

/// A schema and a table. SQLite has no schemas.
pub struct InSchema(pub &'static str, pub &'static str);

impl<DB: Codec> QueryFragment<DB> for InSchema {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> diesel::QueryResult<()> {
        if DB::HAS_SCHEMAS {
            out.push_identifier(self.0)?;
            out.push_sql(".");
        }
        out.push_identifier(self.1)
    }
}

/// The contents of the module. Each column's `Expression` impl is left to the derive, outside the
/// module, where the field's type can be named.
#[doc(hidden)]
#[macro_export]
macro_rules! __table {
    ($module:ident $sql_name:literal $(in $schema:literal)?, key $key:tt, all $all:tt, $($column:ident $column_name:literal $groups_all:ident),*) => {
        pub use self::columns::*;

        /// The columns.
        pub mod columns {$(
            #[doc = ::core::concat!("The column `", $column_name, "`.")]
            #[derive(::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug, ::core::default::Default)]
            pub struct $column;
        )*}

        /// The columns, and the table under the module's name, for a glob import.
        pub mod dsl {
            pub use super::columns::*;
            pub use super::table as $module;
        }

        /// The table.
        #[derive(::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug, ::core::default::Default)]
        pub struct table;

        /// The type of [`all_columns`].
        pub type AllColumns = $all;
        /// Every column. Past 16 they are in nested tuples, so that no Diesel feature is needed.
        pub const all_columns: AllColumns = $all;
        /// The SQL type of a whole row.
        pub type SqlType = <AllColumns as $crate::diesel::Expression>::SqlType;
        /// A boxed query on the table.
        pub type BoxedQuery<'a, DB, ST = SqlType> = $crate::__private::diesel_glue::internal::BoxedSelectStatement<
            'a, ST, $crate::__private::diesel_glue::internal::FromClause<table>, DB,
        >;

        type __Key = $key;
        const __KEY: __Key = $key;

        mod __impls {
            use $crate::__private::diesel_glue::internal::{self, FromClause, Join, JoinOn, SelectStatement, returning::ReturningQuerySource};
            use $crate::diesel::expression::{self, AsExpression, IsContainedInGroupBy, ValidGrouping};
            use $crate::diesel::query_builder::{AsQuery, AstPass, IntoUpdateTarget, QueryFragment, QueryId, UpdateTarget};
            use $crate::diesel::query_source::{Alias, AliasSource, AppearsInFromClause, Never, Once};
            use $crate::diesel::{self, AppearsOnTable, Expression, JoinTo, QueryResult, QuerySource, SelectableExpression, backend::Backend};

            use super::{columns, table};

            $crate::__table!(@table $sql_name $(in $schema)?);
            $($crate::__table!(@column $column $column_name);)*
            $crate::__table!(@grouping $($column $groups_all)*);
        }
    };

    (@table $sql_name:literal $(in $schema:literal)?) => {
        $crate::__table!(@id table);

        $crate::__table!(@name $sql_name $(in $schema)?);

        impl internal::PlainQuerySource for table {}

        impl QuerySource for table {
            type FromClause = internal::StaticQueryFragmentInstance<table>;
            type DefaultSelection = super::AllColumns;

            fn from_clause(&self) -> Self::FromClause {
                internal::StaticQueryFragmentInstance::new()
            }

            fn default_selection(&self) -> super::AllColumns {
                super::all_columns
            }
        }

        impl AsQuery for table {
            type SqlType = super::SqlType;
            type Query = SelectStatement<FromClause<table>>;

            fn as_query(self) -> Self::Query {
                SelectStatement::simple(self)
            }
        }

        impl diesel::Table for table {
            type PrimaryKey = super::__Key;
            type AllColumns = super::AllColumns;

            fn primary_key(&self) -> super::__Key {
                super::__KEY
            }

            fn all_columns() -> super::AllColumns {
                super::all_columns
            }
        }

        impl diesel::associations::HasTable for table {
            type Table = table;

            fn table() -> table {
                table
            }
        }

        impl IntoUpdateTarget for table {
            type WhereClause = <SelectStatement<FromClause<table>> as IntoUpdateTarget>::WhereClause;

            fn into_update_target(self) -> UpdateTarget<table, Self::WhereClause> {
                self.as_query().into_update_target()
            }
        }

        $crate::__table!(@appears [] table, in table: Once);
        $crate::__table!(@appears [] table, in internal::NoFromClause: Never);
        $crate::__table!(@appears [K] table, in ReturningQuerySource<K, table>: Once);
        $crate::__table!(@appears [K, T] ReturningQuerySource<K, T>, in table: Never);
        $crate::__table!(@appears [S: AliasSource] Alias<S>, in table: Never);

        impl<S: AliasSource<Target = table>> internal::AliasAppearsInFromClause<S, table> for table {
            type Count = Never;
        }

        impl<A, B> internal::AliasAliasAppearsInFromClause<table, B, A> for table
        where
            A: AliasSource<Target = table> + internal::AliasAliasAppearsInFromClauseSameTable<B, table>,
            B: AliasSource<Target = table>,
        {
            type Count = <A as internal::AliasAliasAppearsInFromClauseSameTable<B, table>>::Count;
        }

        impl<S, C> internal::FieldAliasMapperAssociatedTypesDisjointnessTrick<table, S, C> for table
        where
            S: AliasSource<Target = table> + ::core::clone::Clone,
            C: diesel::query_source::QueryRelationField<QueryRelation = table>,
        {
            type Out = diesel::query_source::AliasedField<S, C>;

            fn map(column: C, alias: &Alias<S>) -> Self::Out {
                alias.field(column)
            }
        }

        $crate::__table!(@joins [L: QuerySource, R: QuerySource, K] Join<L, R, K>);
        $crate::__table!(@joins [J, O] JoinOn<J, O>);
        $crate::__table!(@joins [S] Alias<S>);
        $crate::__table!(@joins [F: QuerySource, S, D, W, O, L, Of, G] SelectStatement<FromClause<F>, S, D, W, O, L, Of, G>);
    };

    (@name $sql_name:literal) => {
        impl internal::StaticQueryFragment for table {
            type Component = internal::Identifier<'static>;
            const STATIC_COMPONENT: &'static Self::Component = &internal::Identifier($sql_name);
        }

        impl<DB: Backend> QueryFragment<DB> for table {
            fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
                out.push_identifier($sql_name)
            }
        }
    };
    (@name $sql_name:literal in $schema:literal) => {
        impl internal::StaticQueryFragment for table {
            type Component = $crate::__private::diesel_glue::InSchema;
            const STATIC_COMPONENT: &'static Self::Component = &$crate::__private::diesel_glue::InSchema($schema, $sql_name);
        }

        impl<DB: $crate::__private::diesel_glue::Codec> QueryFragment<DB> for table {
            fn walk_ast<'b>(&'b self, out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
                <Self as internal::StaticQueryFragment>::STATIC_COMPONENT.walk_ast(out)
            }
        }
    };
    (@id $item:ty) => {
        impl QueryId for $item {
            type QueryId = Self;
            const HAS_STATIC_QUERY_ID: bool = true;
        }
    };

    (@appears [$($generics:tt)*] $part:ty, in $whole:ty: $count:ty) => {
        impl<$($generics)*> AppearsInFromClause<$part> for $whole {
            type Count = $count;
        }
    };

    // A table joins whatever can join it, on the same condition.
    (@joins [$($generics:tt)*] $other:ty) => {
        impl<$($generics)*> JoinTo<$other> for table
        where
            $other: JoinTo<table>,
        {
            type FromClause = $other;
            type OnClause = <$other as JoinTo<table>>::OnClause;

            fn join_target(other: $other) -> ($other, Self::OnClause) {
                (other, <$other as JoinTo<table>>::join_target(table).1)
            }
        }
    };

    (@column $column:ident $name:literal) => {
        $crate::__table!(@id columns::$column);

        impl diesel::Column for columns::$column {
            type Table = table;
            const NAME: &'static str = $name;
        }

        impl<DB: Backend> QueryFragment<DB> for columns::$column
        where
            table: QueryFragment<DB>,
        {
            fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
                if !out.should_skip_from() {
                    QueryFragment::<DB>::walk_ast(&table, out.reborrow())?;
                    out.push_sql(".");
                }
                out.push_identifier($name)
            }
        }

        impl<S: AppearsInFromClause<table, Count = Once>> AppearsOnTable<S> for columns::$column {}
        impl SelectableExpression<table> for columns::$column {}
        impl<K> SelectableExpression<ReturningQuerySource<K, table>> for columns::$column {}

        impl<L: QuerySource, R> SelectableExpression<Join<L, R, internal::LeftOuter>> for columns::$column
        where
            R: QuerySource + AppearsInFromClause<table, Count = Never>,
            Self: SelectableExpression<L> + AppearsOnTable<Join<L, R, internal::LeftOuter>>,
        {}

        impl<L, R> SelectableExpression<Join<L, R, internal::Inner>> for columns::$column
        where
            L: QuerySource + AppearsInFromClause<table>,
            R: QuerySource + AppearsInFromClause<table>,
            (L::Count, R::Count): internal::Pick<L, R>,
            Self: SelectableExpression<<(L::Count, R::Count) as internal::Pick<L, R>>::Selection>
                + AppearsOnTable<Join<L, R, internal::Inner>>,
        {}

        impl<J, O> SelectableExpression<JoinOn<J, O>> for columns::$column
        where
            Self: SelectableExpression<J> + AppearsOnTable<JoinOn<J, O>>,
        {}

        impl<F: QuerySource> SelectableExpression<SelectStatement<FromClause<F>>> for columns::$column
        where
            Self: SelectableExpression<F> + AppearsOnTable<SelectStatement<FromClause<F>>>,
        {}

        impl ValidGrouping<()> for columns::$column {
            type IsAggregate = expression::is_aggregate::No;
        }

        impl<G> ValidGrouping<G> for columns::$column
        where
            G: IsContainedInGroupBy<Self, Output = expression::is_contained_in_group_by::Yes>,
        {
            type IsAggregate = expression::is_aggregate::Yes;
        }

        impl<G, F: AppearsInFromClause<table>> ValidGrouping<internal::SubselectGroupBy<G, F>> for columns::$column
        where
            F::Count: internal::SubselectFieldGrouping<Self, G>,
        {
            type IsAggregate = <F::Count as internal::SubselectFieldGrouping<Self, G>>::IsAggregate;
        }

        // The SQL type is a parameter here and below: a bound on the type itself would be checked
        // at once, and fail for the columns that it does not hold for.
        impl<V, ST> diesel::EqAll<V> for columns::$column
        where
            Self: Expression<SqlType = ST>,
            ST: diesel::sql_types::SingleValue,
            V: AsExpression<ST>,
            diesel::dsl::Eq<Self, V>: Expression<SqlType = diesel::sql_types::Bool>,
        {
            type Output = diesel::dsl::Eq<Self, V>;

            fn eq_all(self, value: V) -> Self::Output {
                diesel::ExpressionMethods::eq(self, value)
            }
        }

        $crate::__table!(@arithmetic $column: Add add, Sub sub, Mul mul, Div div);
    };

    (@arithmetic $column:ident: $($operator:ident $method:ident),*) => {$(
        impl<V, ST> ::core::ops::$operator<V> for columns::$column
        where
            Self: Expression<SqlType = ST>,
            ST: diesel::sql_types::ops::$operator<Rhs: diesel::sql_types::SingleValue>,
            V: AsExpression<ST::Rhs>,
        {
            type Output = internal::ops::$operator<Self, V::Expression>;

            fn $method(self, value: V) -> Self::Output {
                internal::ops::$operator::new(self, value.as_expression())
            }
        }
    )*};

    // Grouping by a column covers that column; by a lone key (`Yes`), all of them.
    (@grouping) => {};
    (@grouping $first:ident $first_covers:ident $($other:ident $other_covers:ident)*) => {
        $crate::__table!(@covers $first $first Yes);
        $(
            $crate::__table!(@covers $first $other $first_covers);
            $crate::__table!(@covers $other $first $other_covers);
        )*
        $crate::__table!(@grouping $($other $other_covers)*);
    };
    (@covers $group:ident $column:ident $answer:ident) => {
        impl IsContainedInGroupBy<columns::$column> for columns::$group {
            type Output = expression::is_contained_in_group_by::$answer;
        }
    };
}
