//! Conditions and orders over records, in a form that every store can read.

use std::cmp::Ordering;

use super::{Description, Expression, Hop, Passing, Path, Relation, Rollup, Sight, TextMatch, search};
use crate::error::Error;
use crate::value::{Kind, Value};

/// A condition on a row. Fields are positions in [`Description::fields`].
///
/// Unlike in SQL, a test on a null is plainly false, and its [`Filter::Not`] is true.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Filter {
    /// All of these hold. True when empty.
    All(Vec<Filter>),
    /// One of these holds. False when empty.
    Any(Vec<Filter>),
    /// This does not hold.
    Not(Box<Filter>),
    /// The field is null.
    Null(usize),
    /// The field is exactly one of these values.
    In(usize, Vec<Value>),
    /// The field stands so to the value.
    Compare(usize, Comparison, Value),
    /// The field holds the text, whatever its case.
    Text(usize, TextMatch, String),
    /// The field is a list that has one of these values.
    Has(usize, Vec<Value>),
    /// The value at a path into a JSON field meets a test, which takes it for field 0. No custom store is given one.
    #[doc(hidden)]
    Within(usize, Vec<String>, Box<Filter>),
    /// As [`Self::In`], but equal as the column's collation has it. No custom store is given one.
    #[doc(hidden)]
    Collated(usize, Vec<Value>),
    /// A row across the join meets this. No custom store is given one.
    #[doc(hidden)]
    Through(Hop, Box<Filter>),
    /// Some row refers to this one: one that the caller can see, if true. It becomes joins before any store sees it.
    #[doc(hidden)]
    Referred(bool),
    /// The value of an aggregate field meets a test, which takes it for field 0. No custom store is given one.
    #[doc(hidden)]
    Rollup(Box<Rollup>, Box<Filter>),
    /// The same, for a value of this kind that is worked out. No custom store is given one.
    #[doc(hidden)]
    Calculated(Box<Expression>, Kind, Box<Filter>),
    /// Some item of a list meets a test, which takes it for field 0. No custom store is given one.
    #[doc(hidden)]
    AnyItem(usize, Box<Filter>),
}

/// How a field must stand to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
}

impl Filter {
    /// Whether `record` meets the condition.
    pub fn matches(&self, record: &[Value]) -> bool {
        let present = |field: &usize| record.get(*field).filter(|value| !value.is_null());
        match self {
            Self::All(filters) => filters.iter().all(|filter| filter.matches(record)),
            Self::Any(filters) => filters.iter().any(|filter| filter.matches(record)),
            Self::Not(filter) => !filter.matches(record),
            Self::Null(field) => present(field).is_none(),
            Self::Through(..) | Self::Referred(_) | Self::Rollup(..) => false,
            Self::Calculated(value, kind, test) => test.matches(&[value.evaluate_alone(*kind, record)]),
            Self::AnyItem(field, test) => {
                matches!(present(field), Some(Value::List(items)) if items.chunks(1).any(|item| test.matches(item)))
            }
            Self::Has(field, values) => {
                matches!(present(field), Some(Value::List(items)) if items.iter().any(|item| values.contains(item)))
            }
            // Only the database can say, but for a document that is not there.
            Self::Within(field, _, test) => present(field).is_none() && test.matches(&[]),
            Self::In(field, values) | Self::Collated(field, values) => {
                present(field).is_some_and(|value| values.contains(value))
            }
            Self::Compare(field, comparison, bound) => present(field).is_some_and(|value| match comparison {
                Comparison::Less => value.compare(bound).is_lt(),
                Comparison::LessOrEqual => value.compare(bound).is_le(),
                Comparison::Greater => value.compare(bound).is_gt(),
                Comparison::GreaterOrEqual => value.compare(bound).is_ge(),
            }),
            Self::Text(field, place, needle) => match present(field) {
                Some(Value::Text(text)) => search::matches(text, *place, needle),
                _ => false,
            },
        }
    }
}

#[doc(hidden)]
impl Filter {
    pub const EVERYTHING: Self = Self::All(Vec::new());
    pub const NOTHING: Self = Self::Any(Vec::new());

    pub fn and(self, other: Self) -> Self {
        let mut all = if let Self::All(filters) = self { filters } else { vec![self] };
        match other {
            Self::All(filters) if all.is_empty() => all = filters,
            Self::All(filters) => all.extend(filters),
            filter => all.push(filter),
        }
        Self::All(all)
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// From a condition on a relation's target to one on its `owner`.
    pub fn through(self, owner: &Description, relation: &'static Relation) -> Self {
        relation.each_hop(owner).rev().fold(self, |inner, hop| Self::Through(hop, Box::new(inner)))
    }

    /// For a condition on `rows`: adds to each join what `limit` gives, puts what `referred` gives for each [`Self::Referred`],
    /// and works aggregates and calculated fields out by `sight`.
    pub fn resolve(
        mut self,
        rows: &Description,
        limit: &impl Fn(Hop) -> Result<Self, Error>,
        referred: &impl Fn(&Description, bool) -> Result<Self, Error>,
        sight: &dyn Sight,
    ) -> Result<Self, Error> {
        if let Self::Null(member) | Self::In(member, _) | Self::Compare(member, ..) | Self::Text(member, ..) = &mut self
            && *member >= rows.fields.len()
        {
            let member = std::mem::take(member);
            if rows.member(member).aggregate().is_some() {
                return Ok(sight.rollup(rows, member, Passing::Nothing)?.meeting(self));
            }
            let value = Expression::of(rows, member, sight, Passing::Nothing)?;
            return Ok(Self::Calculated(Box::new(value), rows.member(member).kind, Box::new(self)));
        }
        let inner = |filter: Self, rows: &Description| filter.resolve(rows, limit, referred, sight);
        let each =
            |filters: Vec<Self>| filters.into_iter().map(|filter| inner(filter, rows)).collect::<Result<_, Error>>();
        Ok(match self {
            Self::All(filters) => Self::All(each(filters)?),
            Self::Any(filters) => Self::Any(each(filters)?),
            Self::Not(filter) => inner(*filter, rows)?.negated(),
            Self::Through(hop, filter) => Self::Through(hop, Box::new(limit(hop)?.and(inner(*filter, hop.to)?))),
            Self::Referred(visibly) => referred(rows, visibly)?,
            test => test,
        })
    }

    /// How many other tables it reads.
    pub fn joins(&self) -> usize {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().map(Self::joins).sum(),
            Self::Not(inner) => inner.joins(),
            Self::Through(_, inner) => 1 + inner.joins(),
            Self::Rollup(rollup, _) => rollup.joins(),
            Self::Calculated(value, ..) => value.joins(),
            _ => 0,
        }
    }

    /// Whether it asks about this field of the row.
    pub fn reads(&self, field: usize) -> bool {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().any(|filter| filter.reads(field)),
            Self::Not(inner) => inner.reads(field),
            Self::Null(tested) | Self::In(tested, _) | Self::Compare(tested, ..) | Self::Text(tested, ..) => {
                *tested == field
            }
            Self::Has(tested, _) | Self::AnyItem(tested, _) | Self::Within(tested, ..) | Self::Collated(tested, _) => {
                *tested == field
            }
            Self::Through(hop, _) => hop.from.contains(&field),
            Self::Referred(_) => true,
            Self::Rollup(rollup, _) => rollup.starts_from(field),
            Self::Calculated(value, ..) => value.reads(field),
        }
    }

    /// Those of the conditions that must all hold which read no other table.
    pub fn without_joins(&self) -> Self {
        match self {
            Self::All(filters) => filters.iter().map(Self::without_joins).fold(Self::EVERYTHING, Self::and),
            _ if self.joins() > 0 => Self::EVERYTHING,
            _ => self.clone(),
        }
    }

    /// Whether [`Self::matches`] is sure to agree with the database, which orders text its own way.
    pub fn is_local(&self) -> bool {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().all(Self::is_local),
            Self::Not(inner) => inner.is_local(),
            Self::Through(..)
            | Self::Rollup(..)
            | Self::Calculated(..)
            | Self::AnyItem(..)
            | Self::Within(..)
            | Self::Collated(..)
            | Self::Compare(_, _, Value::Text(_)) => false,
            _ => true,
        }
    }

    pub fn equals(field: usize, value: Value) -> Self {
        if value.is_null() { Self::Null(field) } else { Self::In(field, vec![value]) }
    }

    /// The rows whose `fields` hold one of the `tuples`.
    pub fn among(fields: &[usize], tuples: impl IntoIterator<Item = Vec<Value>>) -> Self {
        if let [field] = fields {
            return Self::In(*field, tuples.into_iter().flatten().collect());
        }
        let tuples: Vec<_> = tuples.into_iter().collect();
        // One tenant's values as a flat list, which planners serve better than a chain of ORs.
        if let [first, _, ..] = &tuples[..]
            && let Some((last, leading)) = fields.split_last()
            && tuples
                .iter()
                .all(|tuple| tuple.split_last().is_some_and(|(last, rest)| !last.is_null() && first.starts_with(rest)))
        {
            let same = Self::All(leading.iter().zip(first).map(|(&f, v)| Self::equals(f, v.clone())).collect());
            return same.and(Self::In(*last, tuples.into_iter().filter_map(|mut tuple| tuple.pop()).collect()));
        }
        let one = |tuple: Vec<Value>| Self::All(fields.iter().zip(tuple).map(|(&f, v)| Self::equals(f, v)).collect());
        Self::Any(tuples.into_iter().map(one).collect())
    }

    /// The rows that soft delete has not hidden.
    pub fn live(description: &Description) -> Self {
        match description.tombstone() {
            None => Self::EVERYTHING,
            Some(field) if description.fields[field].nullable => Self::Null(field),
            Some(field) => Self::equals(field, Value::Bool(false)),
        }
    }

    /// The rows that hold their value of the unique `fields`. A deleted row keeps its key, but any other value may be a live one's by now.
    pub fn holding(description: &Description, fields: &[usize]) -> Self {
        if fields == description.key { Self::EVERYTHING } else { Self::live(description) }
    }
}

/// One term of a sort. Null is the largest value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Order {
    #[doc(hidden)]
    pub path: Path,
    descending: bool,
}

impl Order {
    /// The position in [`Description::fields`].
    pub fn field(&self) -> usize {
        self.path.field
    }

    /// Whether the largest comes first.
    pub fn is_descending(&self) -> bool {
        self.descending
    }

    /// How two records stand under this term.
    pub fn compare(&self, left: &[Value], right: &[Value]) -> Ordering {
        let ascending = left[self.field()].compare(&right[self.field()]);
        if self.descending { ascending.reverse() } else { ascending }
    }
}

#[doc(hidden)]
impl Order {
    pub fn new(field: usize, descending: bool) -> Self {
        Self::along(Path { relations: Vec::new(), field }, descending)
    }

    pub fn along(path: Path, descending: bool) -> Self {
        Self { path, descending }
    }
}
