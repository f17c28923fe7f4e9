//! Typed handles on a resource's fields, and the conditions and sorts made from them.

use std::fmt;
use std::marker::PhantomData;

use super::{Blind, Comparison, Expression, Filter, Order, Passing, Resource, TextMatch};
use crate::problem::FieldError;
use crate::value::{FieldType, FieldValue, IntoField, Kind, Value};

/// The field of type `V` in the resource `T`. [`Resource::fields`] has one for every field.
///
/// ```
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Book {
///     id: i64,
///     title: String,
///     pages: Option<i32>,
/// }
///
/// let book = Book::fields();
/// let long_or_unknown = book.pages.gte(500).or(book.pages.is_null());
/// let wanted = long_or_unknown.and(!book.title.contains("draft"));
/// assert!(wanted.matches(&Book { id: 1, title: "Dune".into(), pages: None }));
/// ```
pub struct Column<T, V> {
    index: usize,
    types: PhantomData<fn() -> (T, V)>,
}

impl<T, V> Clone for Column<T, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, V> Copy for Column<T, V> {}

impl<T: Resource, V> fmt::Debug for Column<T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", T::description().name, T::description().member(self.index).name)
    }
}

impl<T, V> Column<T, V> {
    #[doc(hidden)]
    pub const fn at(index: usize) -> Self {
        Self { index, types: PhantomData }
    }

    /// The field's position in [`Description::fields`](crate::model::Description::fields).
    pub fn position(self) -> usize {
        self.index
    }
}

impl<T: Resource, V: FieldValue> Column<T, V> {
    /// Equal to `value`; to `None`, if the field is null.
    pub fn eq(self, value: impl IntoField<V>) -> Condition<T> {
        Condition::new(Filter::equals(self.index, self.operand(value.into_field().erase())))
    }

    /// Not equal to `value`. A null differs from every value.
    pub fn ne(self, value: impl IntoField<V>) -> Condition<T> {
        !self.eq(value)
    }

    /// Equal to one of `values`.
    pub fn one_of<I: IntoField<V::Plain>>(self, values: impl IntoIterator<Item = I>) -> Condition<T> {
        let values = values.into_iter().map(|value| self.operand(value.into_field().to_value()));
        Condition::new(Filter::In(self.index, values.collect()))
    }

    /// Below `value`.
    pub fn lt(self, value: impl IntoField<V::Plain>) -> Condition<T> {
        self.compare(Comparison::Less, value.into_field())
    }

    /// At most `value`.
    pub fn lte(self, value: impl IntoField<V::Plain>) -> Condition<T> {
        self.compare(Comparison::LessOrEqual, value.into_field())
    }

    /// Above `value`.
    pub fn gt(self, value: impl IntoField<V::Plain>) -> Condition<T> {
        self.compare(Comparison::Greater, value.into_field())
    }

    /// At least `value`.
    pub fn gte(self, value: impl IntoField<V::Plain>) -> Condition<T> {
        self.compare(Comparison::GreaterOrEqual, value.into_field())
    }

    /// Null.
    pub fn is_null(self) -> Condition<T> {
        Condition::new(Filter::Null(self.index))
    }

    /// Holds `text` anywhere, whatever its case. For text fields only.
    pub fn contains(self, text: impl Into<String>) -> Condition<T> {
        self.text(TextMatch::Contains, text.into())
    }

    /// Starts with `text`, whatever its case. For text fields only.
    pub fn starts_with(self, text: impl Into<String>) -> Condition<T> {
        self.text(TextMatch::Starts, text.into())
    }

    /// Ends with `text`, whatever its case. For text fields only.
    pub fn ends_with(self, text: impl Into<String>) -> Condition<T> {
        self.text(TextMatch::Ends, text.into())
    }

    /// Smallest first, nulls last.
    pub fn asc(self) -> Sort<T> {
        self.sort(false)
    }

    /// Nulls first, then the largest.
    pub fn desc(self) -> Sort<T> {
        self.sort(true)
    }

    /// An error on this field, for a rule or a hook to return.
    pub fn error(self, message: impl Into<String>) -> FieldError {
        FieldError::new(T::description().member(self.index).wire, message)
    }

    fn operand(self, value: Value) -> Value {
        const { assert!(!matches!(V::Plain::KIND, Kind::Json | Kind::List(_)), "JSON fields and lists cannot be compared") };
        value.normalized()
    }

    fn compare(self, comparison: Comparison, value: V::Plain) -> Condition<T> {
        Condition::new(Filter::Compare(self.index, comparison, self.operand(value.to_value())))
    }

    fn text(self, place: TextMatch, text: String) -> Condition<T> {
        const { assert!(matches!(V::Plain::KIND, Kind::Text), "only text fields can be searched") };
        Condition::new(Filter::Text(self.index, place, text))
    }

    fn sort(self, descending: bool) -> Sort<T> {
        const { assert!(V::Plain::KIND.is_scalar(), "JSON, bytes and lists cannot be sorted") };
        Sort { order: Order::new(self.index, descending), resource: PhantomData }
    }
}

impl<T: Resource, V: FieldValue<Plain = Vec<I>>, I: FieldType> Column<T, V> {
    /// A list that has `item`.
    pub fn has(self, item: impl IntoField<I>) -> Condition<T> {
        self.has_any([item])
    }

    /// A list that has one of `items`.
    pub fn has_any<U: IntoField<I>>(self, items: impl IntoIterator<Item = U>) -> Condition<T> {
        const { assert!(matches!(V::Plain::KIND, Kind::List(_)), "bytes are no list") };
        Condition::new(Filter::Has(
            self.index,
            items.into_iter().map(|item| item.into_field().to_value().normalized()).collect(),
        ))
    }
}

/// A condition on rows of `T`, made from its [`Column`]s. `!` negates it.
///
/// ```
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Book {
///     id: i64,
///     title: String,
/// }
///
/// let book = Book::fields();
/// let condition = book.title.starts_with("e").and(!book.id.one_of([2, 3]));
/// assert!(condition.matches(&Book { id: 1, title: "Emma".into() }));
/// ```
#[must_use]
pub struct Condition<T> {
    #[doc(hidden)]
    pub filter: Filter,
    resource: PhantomData<fn() -> T>,
}

impl<T> Condition<T> {
    /// True of every row.
    pub fn all() -> Self {
        Self::new(Filter::EVERYTHING)
    }

    /// True of no row.
    pub fn none() -> Self {
        Self::new(Filter::NOTHING)
    }

    /// For rows that belong to whatever refers to them, as attachments do. A row that others refer to, by
    /// `belongs_to` or `many_to_many`, meets this if the caller can read one of those. Any other must meet `unused`.
    pub fn follows_referrers_or(unused: Self) -> Self {
        Self::new(Filter::Any(vec![Filter::Referred(true), unused.filter.and(Filter::Referred(false).negated())]))
    }

    /// Both hold.
    pub fn and(self, other: Self) -> Self {
        Self::new(self.filter.and(other.filter))
    }

    /// Either holds.
    pub fn or(self, other: Self) -> Self {
        Self::new(Filter::Any(match self.filter {
            Filter::Any(earlier) => earlier.into_iter().chain([other.filter]).collect(),
            first => vec![first, other.filter],
        }))
    }
}

#[doc(hidden)]
impl<T> Condition<T> {
    pub fn new(filter: Filter) -> Self {
        Self { filter, resource: PhantomData }
    }

    /// No row refers to it, not even a deleted one. Only the system learns of rows that are out of its sight.
    pub fn unreferred() -> Self {
        Self::new(Filter::Referred(false).negated())
    }
}

impl<T: Resource> Condition<T> {
    /// Whether `row` meets the condition, taken as a row that has no related rows.
    pub fn matches(&self, row: &T) -> bool {
        let (description, mut record) = (T::description(), super::to_record(row));
        for (index, member) in description.members().skip(record.len()) {
            let value = member.is_worked_out().then(|| Expression::of(description, index, &Blind, Passing::Nothing));
            record.push(
                value.and_then(Result::ok).map_or(Value::Null, |value| value.evaluate_alone(member.kind, &record)),
            );
        }
        self.filter.matches(&record)
    }
}

impl<T> std::ops::Not for Condition<T> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.filter.negated())
    }
}

impl<T> Clone for Condition<T> {
    fn clone(&self) -> Self {
        Self::new(self.filter.clone())
    }
}

impl<T> fmt::Debug for Condition<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.filter.fmt(f)
    }
}

/// One term of a sort over `T`, from [`Column::asc`] or [`Column::desc`].
#[must_use]
pub struct Sort<T> {
    #[doc(hidden)]
    pub order: Order,
    resource: PhantomData<fn() -> T>,
}

impl<T> Clone for Sort<T> {
    fn clone(&self) -> Self {
        Self { order: self.order.clone(), resource: PhantomData }
    }
}

impl<T> fmt::Debug for Sort<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.order.fmt(f)
    }
}
