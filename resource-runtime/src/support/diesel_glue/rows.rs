//! Diesel's row traits for a resource, in terms of its description.

use std::marker::PhantomData;

use diesel::deserialize::{self, FromSql, Queryable};
use diesel::result::UnexpectedNullError;
use diesel::row::{Field as _, NamedRow, Row};
use diesel::sql_types::SingleValue;
use resource_core::model::{Field, Resource, from_record, to_record};
use resource_core::value::Value;
use resource_sql::dialect::codec::{self, Codec};

/// The value of the field at position `I` of `T`.
pub struct Cell<T, const I: usize>(pub Value, PhantomData<fn() -> T>);

fn read<DB: Codec>(field: &Field, raw: Option<DB::RawValue<'_>>) -> deserialize::Result<Value> {
    // Diesel looks for this error to make `None` of an outer join's row.
    if raw.is_none() && !field.nullable { Err(UnexpectedNullError.into()) } else { codec::read::<DB>(raw, field.kind) }
}

impl<T: Resource, const I: usize, ST, DB: Codec> FromSql<ST, DB> for Cell<T, I> {
    fn from_sql(raw: DB::RawValue<'_>) -> deserialize::Result<Self> {
        <Self as FromSql<ST, DB>>::from_nullable_sql(Some(raw))
    }

    fn from_nullable_sql(raw: Option<DB::RawValue<'_>>) -> deserialize::Result<Self> {
        Ok(Self(read::<DB>(&T::description().fields[I], raw)?, PhantomData))
    }
}

impl<T: Resource, const I: usize, ST: SingleValue, DB: Codec> Queryable<ST, DB> for Cell<T, I> {
    type Row = Self;

    fn build(row: Self) -> deserialize::Result<Self> {
        Ok(row)
    }
}

pub fn from_cells<T: Resource>(cells: Vec<Value>) -> deserialize::Result<T> {
    Ok(from_record(cells).map_err(|error| error.cause_text())?)
}

pub fn by_name<'a, T: Resource, DB: Codec>(row: &impl NamedRow<'a, DB>) -> deserialize::Result<T> {
    let cells = T::description().fields.iter().map(|field| {
        let cell = Row::get(row, field.column).ok_or_else(|| format!("the query has no column `{}`", field.column))?;
        read::<DB>(field, cell.value())
    });
    from_cells(cells.collect::<Result<_, _>>()?)
}

/// Gives the row's values one after another.
pub fn cells<T: Resource>(row: &T) -> impl FnMut() -> Value + use<T> {
    let mut values = to_record(row).into_iter();
    move || values.next().unwrap_or(Value::Null)
}

/// A column and its new value.
pub type Assignment<C> = diesel::dsl::Eq<C, super::BoundValue<diesel::dsl::SqlTypeOf<C>>>;

pub fn assign<C: diesel::Expression<SqlType: SingleValue> + Default>(value: Value) -> Assignment<C> {
    diesel::ExpressionMethods::eq(C::default(), super::bind::<C::SqlType>(value))
}

/// The name is the advice. A derive cannot see the others in its list, so when a user also derives
/// `Queryable` the only error is the compiler's own, which prints this.
#[allow(non_camel_case_types)]
pub trait ResourceDerivesThisAlready_RemoveQueryableAndSelectable {
    type SqlType;
}

impl<T: diesel::Expression> ResourceDerivesThisAlready_RemoveQueryableAndSelectable for T {
    type SqlType = T::SqlType;
}
