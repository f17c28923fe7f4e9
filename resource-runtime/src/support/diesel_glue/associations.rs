//! What Diesel's associations need of a resource's keys.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};

use diesel::dsl::{Eq as Equals, Nullable};
use diesel::expression::{AsExpression, Expression};
use diesel::serialize::{self, Output, ToSql};
use diesel::sql_types::{HasSqlType, SingleValue, SqlType};
use diesel::{ExpressionMethods, NullableExpressionMethods};
use resource_sql::dialect::codec::{Codec, Param};

use super::table::{BoundValue, bind};
use crate::FieldValue;

/// A part of a row's key, which binds on every backend and is hashed as the key is.
pub struct KeyRef<'a, K>(&'a K, Param);

impl<'a, K: FieldValue> KeyRef<'a, K> {
    pub fn new(key: &'a K) -> Self {
        Self(key, Param(key.erase().normalized()))
    }
}

impl<K> Borrow<K> for KeyRef<'_, K> {
    fn borrow(&self) -> &K {
        self.0
    }
}

impl<K: Hash> Hash for KeyRef<'_, K> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<K: PartialEq> PartialEq for KeyRef<'_, K> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<K: Eq> Eq for KeyRef<'_, K> {}

impl<K> std::fmt::Debug for KeyRef<'_, K> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.1.0.fmt(f)
    }
}

impl<K, ST: SingleValue> AsExpression<ST> for KeyRef<'_, K> {
    type Expression = BoundValue<ST>;

    fn as_expression(self) -> BoundValue<ST> {
        bind(self.1.0)
    }
}

impl<K, ST, DB: Codec + HasSqlType<ST>> ToSql<ST, DB> for KeyRef<'_, K> {
    fn to_sql<'b>(&'b self, out: &mut Output<'b, '_, DB>) -> serialize::Result {
        ToSql::<ST, DB>::to_sql(&self.1, out)
    }
}

/// The `ON` clause between a foreign key and the key that it refers to.
pub type JoinCondition<Child, Parent> = Equals<Nullable<Child>, Nullable<Parent>>;

pub fn join_condition<Child: Expression + Default, Parent: Expression + Default>() -> JoinCondition<Child, Parent>
where
    Nullable<Child>: Expression<SqlType: SqlType + SingleValue>,
    Nullable<Parent>: AsExpression<<Nullable<Child> as Expression>::SqlType>,
{
    Child::default().nullable().eq(Parent::default().nullable())
}

/// A public name for a table.
pub trait TableAlias {
    type Table;
}

/// What Diesel's `joinable!` does, for tables that are known only by their types.
#[doc(hidden)]
#[macro_export]
macro_rules! __joinable {
    ($child:ty => $parent:ty, $column:ty) => {
        const _: () = {
            // Only a `where` may name a private resource in the impls of a public table.
            pub struct __Parent;
            #[allow(private_bounds)]
            impl<__T> $crate::__private::diesel_glue::TableAlias for __Parent
            where
                $parent: $crate::queries::Queries<Table = __T>,
            {
                type Table = __T;
            }
            type __ParentTable = <__Parent as $crate::__private::diesel_glue::TableAlias>::Table;
            type __ParentKey = <__ParentTable as $crate::diesel::Table>::PrimaryKey;
    $crate::__joinable!(@one $child, __ParentTable, $column, __ParentKey);
    $crate::__joinable!(@one __ParentTable, $child, $column, __ParentKey);
        };
    };
    (@one $left:ty, $right:ty, $column:ty, $key:ty) => {
        #[automatically_derived]
        impl $crate::diesel::JoinTo<$right> for $left {
            type FromClause = $right;
            type OnClause = $crate::__private::diesel_glue::JoinCondition<$column, $key>;

            fn join_target(__right: $right) -> (Self::FromClause, Self::OnClause) {
                (__right, $crate::__private::diesel_glue::join_condition::<$column, $key>())
            }
        }
    };
}
