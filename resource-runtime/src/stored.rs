//! Field values in users' own Diesel queries.

use diesel::deserialize::{self, FromSql, Queryable};
use diesel::expression::AsExpression;
use diesel::sql_types::SingleValue;
use resource_core::value::{FieldType, FieldValue};
use resource_sql::dialect::codec::{self, Codec};

use crate::__private::diesel_glue::{BoundValue, bind};

/// Binds or loads any field type in a Diesel query, in the encoding that the routes use.
///
/// Diesel has no mapping for `Decimal`, `Uuid` or `DateTime<Utc>` that holds on every backend, and
/// no other crate may add one. Your own [`FieldType`]s and the unsigned integers need this too.
/// A value that does not suit its column is an error when the query runs.
///
/// ```
/// use resource_runtime::diesel::prelude::*;
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Offer {
///     id: Uuid,
///     price: Decimal,
/// }
///
/// fn cheap(connection: &mut SqliteConnection, limit: Decimal) -> QueryResult<Vec<Stored<Uuid>>> {
///     offers::table.filter(offers::price.lt(Stored(limit))).select(offers::id).load(connection)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored<T>(pub T);

impl<T: FieldValue, ST: SingleValue> AsExpression<ST> for Stored<T> {
    type Expression = BoundValue<ST>;

    fn as_expression(self) -> BoundValue<ST> {
        bind(self.0.erase())
    }
}

impl<T: FieldValue, ST, DB: Codec> FromSql<ST, DB> for Stored<T> {
    fn from_sql(raw: DB::RawValue<'_>) -> deserialize::Result<Self> {
        <Self as FromSql<ST, DB>>::from_nullable_sql(Some(raw))
    }

    fn from_nullable_sql(raw: Option<DB::RawValue<'_>>) -> deserialize::Result<Self> {
        // Diesel looks for this error to make `None` of an outer join's row.
        if raw.is_none() && !T::NULLABLE {
            return Err(diesel::result::UnexpectedNullError.into());
        }
        Ok(Self(T::restore(codec::read::<DB>(raw, T::Plain::KIND)?)?))
    }
}

impl<T: FieldValue, ST: SingleValue, DB: Codec> Queryable<ST, DB> for Stored<T> {
    type Row = Self;

    fn build(row: Self) -> deserialize::Result<Self> {
        Ok(row)
    }
}
