//! Decimal arithmetic in SQLite's own floats, for the rows whose numbers are short enough to stay exact there.
//!
//! Each number is counted in its last place, so every step gives a whole number, which a float holds up to 15 digits.

use resource_core::model::formula::{Class, Function};
use resource_core::model::{Expression, ExpressionStep};
use resource_core::value::{Kind, Value};

use super::RowSource;

/// A float holds a decimal of so many digits.
pub(super) const MOST_FLOAT_DIGITS: u32 = 15;
/// With fewer digits before the point, too many rows would pay for both ways.
const LEAST_WHOLE_DIGITS: u32 = 4;
/// The places that are allowed for in a column which declares more, or none.
const MOST_PLACES: u32 = 4;

/// The SQL of an expression in floats.
pub(super) struct ShortForm {
    /// The condition on a row under which `value` is exact.
    pub guard: String,
    pub value: String,
}

/// A number as a count of its last place.
struct Scaled {
    sql: String,
    places: u32,
    /// The most digits of that count.
    digits: u32,
}

/// Works an expression out for columns of up to `whole_digits` before the point.
struct Scaler<'a> {
    source: &'a RowSource<'a>,
    whole_digits: u32,
    guards: Vec<String>,
}

/// `None` unless it is arithmetic on the row's own columns, with no division.
pub(super) fn short_form(source: &RowSource<'_>, expression: &Expression) -> Option<ShortForm> {
    let is_arithmetic = expression.class == Class::Decimal && matches!(expression.step, ExpressionStep::Call(..));
    if !is_arithmetic || !source.dialect.facts().has_dynamic_types {
        return None;
    }
    (LEAST_WHOLE_DIGITS..MOST_FLOAT_DIGITS).rev().find_map(|whole_digits| {
        let mut scaler = Scaler { source, whole_digits, guards: Vec::new() };
        let Scaled { sql, places, .. } = scaler.scaled(expression).filter(|_| !scaler.guards.is_empty())?;
        Some(ShortForm { guard: scaler.guards.join(" AND "), value: format!("({sql} / 1e{places})") })
    })
}

impl Scaled {
    fn at(self, places: u32) -> Self {
        match places - self.places {
            0 => self,
            more => Self { sql: format!("({} * 1e{more})", self.sql), places, digits: self.digits + more },
        }
    }
}

impl Scaler<'_> {
    fn scaled(&mut self, expression: &Expression) -> Option<Scaled> {
        let scaled = match &expression.step {
            ExpressionStep::Value(Value::Decimal(number)) => {
                let digits = number.mantissa().unsigned_abs().checked_ilog10().unwrap_or(0) + 1;
                Scaled { sql: format!("({})", number.mantissa()), places: number.scale(), digits }
            }
            ExpressionStep::Field(field) => self.column(*field, expression.places().min(MOST_PLACES))?,
            ExpressionStep::Call(function, _, operands) => self.call(*function, operands)?,
            _ => return None,
        };
        (scaled.digits.max(scaled.places) <= MOST_FLOAT_DIGITS).then_some(scaled)
    }

    fn column(&mut self, field: usize, places: u32) -> Option<Scaled> {
        let (column, kind, whole) = (&self.source.columns[field], self.source.kinds[field], self.whole_digits);
        if !column.is_plain() || column.respelled || kind == Kind::U64 || !(kind == Kind::Decimal || kind.is_integer())
        {
            return None;
        }
        // The plus keeps the column's affinity from the bounds, so a text is above them both.
        let (name, sql) = (&column.name, format!("ROUND({} * 1e{places})", column.name));
        let guard = format!("+{name} > -1e{whole} AND +{name} < 1e{whole} AND {sql} / 1e{places} = {name}");
        if !self.guards.contains(&guard) {
            self.guards.push(guard);
        }
        Some(Scaled { sql, places, digits: whole + places })
    }

    fn call(&mut self, function: Function, operands: &[Expression]) -> Option<Scaled> {
        let first = self.scaled(operands.first()?)?;
        match (function, &operands[1..]) {
            (Function::Round(places), []) if places < first.places => {
                let dropped = first.places - places;
                let sql = format!("ROUND({} / 1e{dropped})", first.sql);
                Some(Scaled { sql, places, digits: first.digits.saturating_sub(dropped) + 1 })
            }
            (Function::Round(_) | Function::Coalesce, []) => Some(first),
            (Function::Multiply, [second]) => {
                let second = self.scaled(second)?;
                let sql = format!("({} * {})", first.sql, second.sql);
                Some(Scaled { sql, places: first.places + second.places, digits: first.digits + second.digits })
            }
            (Function::Add | Function::Subtract, [second]) => {
                let (second, sign) = (self.scaled(second)?, if function == Function::Add { '+' } else { '-' });
                let places = first.places.max(second.places);
                let (first, second) = (first.at(places), second.at(places));
                let sql = format!("({} {sign} {})", first.sql, second.sql);
                Some(Scaled { sql, places, digits: first.digits.max(second.digits) + 1 })
            }
            _ => None,
        }
    }
}
