//! The typed parts of a summary: what to group by, and what to measure.

use std::fmt;
use std::marker::PhantomData;

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use resource_core::error::Error;
use resource_core::model::{Column, Path, Record, Statistic, ToOne};
use resource_core::value::{FieldType, FieldValue, Value};
use resource_sql::calendar::Period;
use rust_decimal::Decimal;

use super::read::SummaryTerm;

/// One value, of type `V`, of each group in a [`Summary`](crate::Summary) of `T`.
#[must_use]
pub struct Term<T, V> {
    pub(super) term: SummaryTerm,
    types: PhantomData<fn() -> (T, V)>,
}

fn path<T, V>(column: Column<T, V>) -> Path {
    Path { relations: Vec::new(), field: column.position() }
}

fn term<T, V>(term: SummaryTerm) -> Term<T, V> {
    Term { term, types: PhantomData }
}

macro_rules! periods {
    ($($(#[$doc:meta])* $name:ident: $period:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name<V: Dated>(column: Column<T, V>) -> Term<T, V::Day> {
            term(SummaryTerm::Group(path(column), Some(Period::$period)))
        }
    )*};
}

impl<T> Term<T, ()> {
    /// Groups by a field.
    pub fn group<V: FieldValue>(column: Column<T, V>) -> Term<T, V> {
        const { assert!(V::Plain::KIND.is_scalar(), "JSON, bytes and lists cannot be grouped by") };
        term(SummaryTerm::Group(path(column), None))
    }

    /// Groups by the items of a list of texts, enums, integers, UUIDs or dates. A row counts once for each different item.
    pub fn each<V: FieldValue<Plain = Vec<I>>, I: FieldType>(column: Column<T, V>) -> Term<T, I> {
        term(SummaryTerm::Group(path(column), None))
    }

    /// Groups by the hour that a time is in.
    pub fn hour<V: Dated + FieldValue>(column: Column<T, V>) -> Term<T, V> {
        const { assert!(!matches!(V::Plain::KIND, resource_core::value::Kind::Date), "a date has no hour") };
        term(SummaryTerm::Group(path(column), Some(Period::Hour)))
    }

    periods! {
        /// Groups by the day.
        day: Day,
        /// Groups by the week, and gives its Monday.
        week: Week,
        /// Groups by the month, and gives its first day.
        month: Month,
        /// Groups by the quarter, and gives its first day.
        quarter: Quarter,
        /// Groups by the year, and gives its first day.
        year: Year,
    }

    /// How many rows the group has.
    pub fn count() -> Term<T, i64> {
        term(SummaryTerm::Measure(Statistic::Count, None))
    }

    /// How many different values the field has, null aside.
    pub fn count_distinct<V: FieldValue>(column: Column<T, V>) -> Term<T, i64> {
        term(SummaryTerm::Measure(Statistic::CountDistinct, Some(path(column))))
    }

    /// The sum, which is 0 for no values.
    pub fn sum<V: FieldValue<Plain: Summable>>(column: Column<T, V>) -> Term<T, <V::Plain as Summable>::Sum> {
        term(SummaryTerm::Measure(Statistic::Sum, Some(path(column))))
    }

    /// The mean of the values that are not null.
    pub fn avg<V: FieldValue<Plain: Summable>>(
        column: Column<T, V>,
    ) -> Term<T, Option<<V::Plain as Summable>::Average>> {
        term(SummaryTerm::Measure(Statistic::Avg, Some(path(column))))
    }

    /// The smallest value.
    pub fn min<V: FieldValue>(column: Column<T, V>) -> Term<T, Option<V::Plain>> {
        term(SummaryTerm::Measure(Statistic::Min, Some(path(column))))
    }

    /// The largest value.
    pub fn max<V: FieldValue>(column: Column<T, V>) -> Term<T, Option<V::Plain>> {
        term(SummaryTerm::Measure(Statistic::Max, Some(path(column))))
    }

    /// A term of the row that `relation` leads to, as in `Term::of(order.customer, Term::group(customer.country))`.
    pub fn of<U, V: FieldValue>(relation: ToOne<T, U>, inner: Term<U, V>) -> Term<T, Option<V::Plain>> {
        let mut inner = inner.term;
        if let SummaryTerm::Group(path, _) | SummaryTerm::Measure(_, Some(path)) = &mut inner {
            path.relations.insert(0, relation.member_position());
        }
        term(inner)
    }
}

impl<T, V> Clone for Term<T, V> {
    fn clone(&self) -> Self {
        term(self.term.clone())
    }
}

impl<T, V> fmt::Debug for Term<T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.term.fmt(f)
    }
}

/// A number, with the types of its sum and its mean. Implement it for a newtype as its inner type does.
pub trait Summable {
    /// `i64`, `u64`, `f64` or `Decimal`.
    type Sum;
    /// `f64`, or `Decimal` for decimals.
    type Average;
}

macro_rules! summable {
    ($($sum:ty, $average:ty: $($ty:ty),*;)*) => {$($(
        impl Summable for $ty {
            type Sum = $sum;
            type Average = $average;
        }
    )*)*};
}

summable! {
    i64, f64: i8, i16, i32, i64, u8, u16, u32;
    u64, f64: u64;
    f64, f64: f32, f64;
    Decimal, Decimal: Decimal;
}

/// A date, or a date with a time.
pub trait Dated {
    /// `NaiveDate`, or an `Option` of it.
    type Day;
}

impl Dated for NaiveDate {
    type Day = Self;
}

impl Dated for NaiveDateTime {
    type Day = NaiveDate;
}

impl Dated for DateTime<Utc> {
    type Day = NaiveDate;
}

impl<V: Dated> Dated for Option<V> {
    type Day = Option<V::Day>;
}

/// A [`Term`], or a tuple of up to twelve.
pub trait Terms<T> {
    /// The values of one group.
    type Output;

    #[doc(hidden)]
    fn erase(self) -> Vec<Term<T, ()>>;

    #[doc(hidden)]
    fn read(values: Record) -> Result<Self::Output, Error>;
}

fn restore<V: FieldValue>(value: Option<Value>) -> Result<V, Error> {
    V::restore(value.unwrap_or(Value::Null)).map_err(|why| Error::internal(format!("a value of a summary {why}")))
}

impl<T, V: FieldValue> Terms<T> for Term<T, V> {
    type Output = V;

    fn erase(self) -> Vec<Term<T, ()>> {
        vec![term(self.term)]
    }

    fn read(mut values: Record) -> Result<V, Error> {
        restore(values.pop())
    }
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<T, $first: FieldValue, $($rest: FieldValue),*> Terms<T> for (Term<T, $first>, $(Term<T, $rest>),*) {
            type Output = ($first, $($rest),*);

            #[allow(non_snake_case, reason = "each value is named after its type")]
            fn erase(self) -> Vec<Term<T, ()>> {
                let ($first, $($rest),*) = self;
                vec![term($first.term), $(term($rest.term)),*]
            }

            fn read(values: Record) -> Result<Self::Output, Error> {
                let mut values = values.into_iter();
                Ok((restore(values.next())?, $(restore::<$rest>(values.next())?),*))
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L);
