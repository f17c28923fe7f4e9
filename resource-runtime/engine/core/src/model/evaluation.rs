//! Working an expression out in memory, to what a database would give.

use std::cmp::Ordering;

use super::formula::{Class, Function};
use super::{Expression, ExpressionStep, Filter, search};
use crate::value::wide::Wide;
use crate::value::{Kind, Value, text};

/// Gives the value of a step that reads other rows, if that is known.
pub type Outside<'a> = &'a dyn Fn(&ExpressionStep) -> Option<Value>;

/// The result of a step.
enum Partial {
    Exact(Wide),
    /// A moment is a `DateTime`, and a float is an `F64`.
    Plain(Value),
}

const NULL: Partial = Partial::Plain(Value::Null);

impl Partial {
    fn of(value: Value, class: Class) -> Option<Self> {
        Some(Self::Plain(match (value, class) {
            (Value::Null, _) => Value::Null,
            (number, Class::Integer | Class::Decimal) => return Wide::of(&number).map(Self::Exact),
            (Value::Unfit(_), _) => return None,
            (Value::Instant(at), _) => Value::DateTime(at.naive_utc()),
            (Value::F32(number), _) => Value::F64(number.into()),
            (other, _) => other,
        }))
    }

    fn is_null(&self) -> bool {
        matches!(self, Self::Plain(Value::Null))
    }

    fn is_true(&self) -> bool {
        matches!(self, Self::Plain(Value::Bool(true)))
    }

    fn text(&self) -> String {
        match self {
            Self::Exact(number) => number.to_string(),
            Self::Plain(value) => value.to_string(),
        }
    }

    fn into_class(self, class: Class) -> Option<Self> {
        match (&self, class) {
            (Self::Exact(_), Class::Float) => self.text().parse().ok().map(|number| Self::Plain(Value::F64(number))),
            _ => Some(self),
        }
    }

    /// `None` if either is null.
    fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Exact(left), Self::Exact(right)) => Some(left.sort_key().cmp(&right.sort_key())),
            (Self::Plain(Value::F64(left)), Self::Plain(Value::F64(right))) => left.partial_cmp(right),
            (Self::Plain(left), Self::Plain(right)) if !left.is_null() && !right.is_null() => Some(left.compare(right)),
            _ => None,
        }
    }
}

impl Expression {
    /// Its value for `record`, as a field of `kind` would have it. That is unfit if it is more than the kind holds, or rests on
    /// a value that is unfit or unknown.
    pub fn evaluate(&self, kind: Kind, record: &[Value], outside: Outside<'_>) -> Value {
        match (self.outcome(record, outside), kind) {
            (Some(Partial::Plain(Value::DateTime(at))), Kind::Instant) => Value::Instant(at.and_utc()),
            (Some(Partial::Plain(value)), _) => value,
            (Some(exact), _) => {
                let digits = exact.text();
                text::parse(kind, &digits).unwrap_or_else(|_| Value::Unfit(Box::new(Value::Text(digits))))
            }
            (None, _) => Value::Unfit(Box::new(Value::Null)),
        }
    }

    /// Takes `record` for a row that has no related rows.
    pub fn evaluate_alone(&self, kind: Kind, record: &[Value]) -> Value {
        let nothing = |step: &ExpressionStep| match step {
            ExpressionStep::Rollup(rollup) => Some(rollup.calculation.empty()),
            _ => Some(Value::Null),
        };
        self.evaluate(kind, record, &nothing)
    }

    fn outcome(&self, record: &[Value], outside: Outside<'_>) -> Option<Partial> {
        let (function, met, operands) = match &self.step {
            ExpressionStep::Value(value) => return Partial::of(value.clone(), self.class),
            ExpressionStep::Field(field) => {
                return Partial::of(record.get(*field).cloned().unwrap_or(Value::Null), self.class);
            }
            ExpressionStep::Call(function, met, operands) => (*function, *met, operands),
            step => return Partial::of(outside(step)?, self.class),
        };
        let mut each = operands.iter().map(|operand| operand.outcome(record, outside)?.into_class(met));
        // What follows the first value need not be known.
        if function == Function::Coalesce {
            return each.find(|outcome| !outcome.as_ref().is_some_and(Partial::is_null)).unwrap_or(Some(NULL));
        }
        apply(function, each.collect::<Option<_>>()?)
    }
}

fn apply(function: Function, mut operands: Vec<Partial>) -> Option<Partial> {
    use Partial::{Exact, Plain};
    let flag = |flag| Some(Plain(Value::Bool(flag)));
    match (function, &operands[..]) {
        (Function::Equal, [left, right]) => flag(left.compare(right) == Some(Ordering::Equal)),
        (Function::Compare(comparison), [left, right]) => {
            let test = Filter::Compare(0, comparison, Value::Int(0));
            flag(left.compare(right).is_some_and(|order| test.matches(&[Value::Int(order as i64)])))
        }
        (Function::Match(place, sought), [text]) => {
            flag(!text.is_null() && search::matches(&text.text(), place, sought))
        }
        (Function::IsNull, [value]) => flag(value.is_null()),
        (Function::And, all) => flag(all.iter().all(Partial::is_true)),
        (Function::Or, all) => flag(all.iter().any(Partial::is_true)),
        (Function::Not, [condition]) => flag(!condition.is_true()),
        (Function::If, [condition, ..]) => Some(operands.swap_remove(if condition.is_true() { 1 } else { 2 })),
        (_, all) if all.iter().any(Partial::is_null) => Some(NULL),
        (Function::Divide, [_, Plain(Value::F64(0.0))]) => Some(NULL),
        (Function::Round(places), [Exact(number)]) => Some(Exact(number.clone().round(places))),
        (_, [Exact(left), Exact(right)]) if function != Function::Concat => {
            let (left, right) = (left.clone(), right.clone());
            Some(match function {
                Function::Add => Exact(left.plus(right)),
                Function::Subtract => Exact(left.minus(right)),
                Function::Multiply => Exact(left.times(right)),
                _ => left.divided_by(right).map_or(NULL, Exact),
            })
        }
        (_, [Plain(Value::F64(left)), Plain(Value::F64(right))]) => {
            let result = match function {
                Function::Add => left + right,
                Function::Subtract => left - right,
                Function::Multiply => left * right,
                _ => left / right,
            };
            Some(Plain(Value::F64(if result.is_nan() { f64::INFINITY } else { result }).normalized()))
        }
        (Function::Concat, all) => Some(Plain(Value::Text(all.iter().map(Partial::text).collect()))),
        (Function::DaysBetween, &[Plain(Value::Date(earlier)), Plain(Value::Date(later))]) => {
            Partial::of(Value::Int((later - earlier).num_days()), Class::Integer)
        }
        (Function::Date, [Plain(Value::DateTime(at))]) => Some(Plain(Value::Date(at.date()))),
        _ => None,
    }
}
