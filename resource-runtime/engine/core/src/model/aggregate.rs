//! One value from many rows: counts, sums and the like.

use super::{Description, Expression, Field, Filter, Hop, Source};
use crate::caller::Caller;
use crate::value::{Category, Kind, Value};

/// The digits after the point of a decimal average, unless more are declared.
pub const AVERAGE_SCALE: u32 = 6;

/// What is made of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    Count,
    CountDistinct,
    Sum,
    Avg,
    Min,
    Max,
    Exists,
}

/// An aggregate field, as the derive describes it.
#[derive(Clone, Copy, Debug)]
pub struct Aggregate {
    pub statistic: Statistic,
    /// The Rust names of some relations, and then perhaps of a field.
    pub path: &'static [&'static str],
    pub when: Option<fn(&Caller) -> Filter>,
    pub all_rows: bool,
}

/// A statistic over the rows of one table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calculation {
    pub statistic: Statistic,
    /// With none, rows are counted.
    pub field: Option<usize>,
    /// Of the result.
    pub kind: Kind,
    /// The digits after the point that a decimal result is rounded to.
    pub scale: Option<u32>,
}

/// An aggregate field for one caller: a calculation over the rows that some joins reach, each of which counts once.
#[derive(Clone, Debug, PartialEq)]
pub struct Rollup {
    /// Each with the condition on the rows that it leads to.
    pub hops: Vec<(Hop, Filter)>,
    pub calculation: Calculation,
    /// The value of the calculation's field, if that is not stored.
    pub of: Option<Expression>,
}

impl Calculation {
    /// The result over no rows.
    pub fn empty(&self) -> Value {
        match self.statistic {
            Statistic::Avg | Statistic::Min | Statistic::Max => Value::Null,
            _ => self.kind.placeholder(),
        }
    }
}

impl Rollup {
    /// How many tables it reads.
    pub fn joins(&self) -> usize {
        self.hops.iter().map(|(_, rows)| 1 + rows.joins()).chain(self.of.iter().map(Expression::joins)).sum()
    }

    pub(super) fn starts_from(&self, field: usize) -> bool {
        self.hops.first().is_some_and(|(hop, _)| hop.from.contains(&field))
    }

    /// The condition that its value meets `test`, which takes it for field 0.
    pub(super) fn meeting(self, test: Filter) -> Filter {
        if self.calculation.statistic != Statistic::Exists {
            return Filter::Rollup(Box::new(self), Box::new(test));
        }
        // As a plain subquery, it can become a join.
        let hops = self.hops.into_iter().rev();
        let exists =
            hops.fold(Filter::EVERYTHING, |inner, (hop, rows)| Filter::Through(hop, Box::new(rows.and(inner))));
        match [true, false].map(|flag| test.matches(&[Value::Bool(flag)])) {
            [true, true] => Filter::EVERYTHING,
            [true, false] => exists,
            [false, true] => exists.negated(),
            [false, false] => Filter::NOTHING,
        }
    }
}

impl Aggregate {
    /// The joins from `owner`, and the field at their end.
    pub fn route(&self, owner: &Description) -> (Vec<Hop>, Option<usize>) {
        owner.route(self.path)
    }

    /// The field that it is made of, if any.
    pub fn source(&self, owner: &Description) -> Option<&'static Field> {
        let (hops, field) = self.route(owner);
        Some(hops.last()?.to.member(field?))
    }

    pub fn calculation(&self, owner: &Description, member: &Field) -> Calculation {
        let scale = member.scale().or((self.statistic == Statistic::Avg).then_some(AVERAGE_SCALE));
        Calculation { statistic: self.statistic, field: self.route(owner).1, kind: member.kind, scale }
    }

    /// What the compiler cannot tell of newtypes.
    pub fn check(&self, owner: &Description, member: &Field) -> Result<(), String> {
        let Some(source) = self.source(owner) else { return Ok(()) };
        let (name, ty) = (source.name, source.kind.rust_name());
        if !source.is_readable() && !self.all_rows {
            return Err(format!("it would tell of `{name}`, which clients may not read: add `all_rows` if it should"));
        }
        let fitting = match (self.statistic, Category::of(source.kind), Category::of(member.kind)) {
            (Statistic::Sum | Statistic::Avg, of, _) if !of.is_number() => {
                return Err(format!("`{name}` is a `{ty}`, and only numbers can be added up"));
            }
            (Statistic::Sum | Statistic::Avg, Category::Float, category) if category != Category::Float => "`f64`",
            (Statistic::Sum, Category::Decimal, Category::Integer) => "`Decimal`",
            _ => return Ok(()),
        };
        Err(format!("`{name}` is a `{ty}`, so `ty` must be {fitting}"))
    }
}

impl Field {
    #[doc(hidden)]
    pub fn aggregate(&self) -> Option<&Aggregate> {
        if let Source::Aggregate(aggregate) = &self.source { Some(aggregate) } else { None }
    }
}
