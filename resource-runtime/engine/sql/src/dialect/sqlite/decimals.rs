//! Exact sums and arithmetic on SQLite, which keeps a decimal as a float.

use diesel::serialize::{self, IsNull, Output, ToSql};
use diesel::sql_types::{Integer, Nullable, Text};
use diesel::sqlite::{Sqlite, SqliteAggregateFunction, SqliteFunctionBehavior};
use diesel::{QueryResult, SqliteConnection};
use resource_core::value::wide::Wide;
use resource_core::value::{Kind, Value};
use rust_decimal::{Decimal, RoundingStrategy};

use super::codec::Raw;
use crate::database::coerce::coerce;
use crate::database::statement::{AVERAGE_FUNCTION, DECIMAL_ORDER_FUNCTION, ROUND_FUNCTION, SUM_FUNCTION};

/// No decimal reads as this, so it ends as an error.
const NO_NUMBER: &str = "NaN";

pub(crate) fn register(connection: &mut SqliteConnection) -> QueryResult<()> {
    type Arguments = (Nullable<Text>, Integer);
    let behavior = SqliteFunctionBehavior::DETERMINISTIC;
    connection
        .register_aggregate_function::<Arguments, Nullable<Text>, _, _, RunningTotal<false>>(SUM_FUNCTION, behavior)?;
    connection.register_aggregate_function::<Arguments, Nullable<Text>, _, _, RunningTotal<true>>(
        AVERAGE_FUNCTION,
        behavior,
    )?;
    let round = |(Raw(stored), scale): (Raw, i32)| Some(Wide::of(&stored)?.round(scale.unsigned_abs()).to_string());
    connection.register_sql_function::<Arguments, Nullable<Text>, _, _, _>(ROUND_FUNCTION, behavior, round)?;
    let steps: [(&str, Arithmetic); 4] = [
        ("resource_add", |left, right| Some(left.plus(right))),
        ("resource_subtract", |left, right| Some(left.minus(right))),
        ("resource_multiply", |left, right| Some(left.times(right))),
        ("resource_divide", Wide::divided_by),
    ];
    for (name, step) in steps {
        let work_out = move |(Raw(left), Raw(right)): (Raw, Raw)| match Wide::of(&left).zip(Wide::of(&right)) {
            Some((left, right)) => step(left, right).map(|result| StepResult(Some(result))),
            None => (!left.is_null() && !right.is_null()).then_some(StepResult(None)),
        };
        connection.register_sql_function::<(Nullable<Text>, Nullable<Text>), Nullable<Text>, _, _, _>(
            name, behavior, work_out,
        )?;
    }
    connection.register_sql_function::<(Nullable<Text>,), Nullable<Text>, _, _, _>(
        DECIMAL_ORDER_FUNCTION,
        behavior,
        |(Raw(stored),): (Raw,)| Wide::of(&stored).map(|number| number.sort_key()),
    )
}

/// A step of arithmetic.
type Arithmetic = fn(Wide, Wide) -> Option<Wide>;

/// With no number it fails the statement, since a null would drop out of a sum unnoticed.
#[derive(Debug)]
struct StepResult(Option<Wide>);

impl ToSql<Text, Sqlite> for StepResult {
    fn to_sql<'b>(&'b self, out: &mut Output<'b, '_, Sqlite>) -> serialize::Result {
        out.set_value(
            self.0.as_ref().ok_or("a column that is calculated with holds a value that is no number")?.to_string(),
        );
        Ok(IsNull::No)
    }
}

fn decimal(stored: &Value) -> Option<Decimal> {
    // Most have four places or fewer, and need not be printed to be read.
    if let Value::F64(number) = *stored {
        let scaled = (number * 1e4).round();
        if scaled.abs() < 1e15 && scaled / 1e4 == number {
            return Some(Decimal::new(scaled as i64, 4));
        }
    }
    match stored {
        &Value::Int(number) => Some(number.into()),
        other => match coerce(other.clone(), Kind::Decimal) {
            Value::Decimal(number) => Some(number),
            _ => None,
        },
    }
}

/// `Decimal` makes room for a long sum by dropping places.
fn exact_sum(left: Decimal, right: Decimal) -> Option<Decimal> {
    let has_zero = left.is_zero() || right.is_zero();
    left.checked_add(right).filter(|sum| has_zero || sum.is_zero() || sum.scale() >= left.scale().max(right.scale()))
}

/// A sum or an average in the making.
#[derive(Default)]
struct RunningTotal<const IS_AVERAGE: bool> {
    sum: Decimal,
    /// The part that `sum` could not take without rounding.
    rest: Option<Wide>,
    count: u64,
    scale: u32,
    has_failed: bool,
}

impl<const IS_AVERAGE: bool> SqliteAggregateFunction<(Raw, i32)> for RunningTotal<IS_AVERAGE> {
    type Output = Option<String>;

    fn step(&mut self, (Raw(stored), scale): (Raw, i32)) {
        if !stored.is_null() {
            match decimal(&stored).and_then(|number| exact_sum(self.sum, number)) {
                Some(sum) => self.sum = sum,
                None => match Wide::of(&stored) {
                    Some(number) => self.rest = Some(self.rest.take().into_iter().fold(number, Wide::plus)),
                    None => self.has_failed = true,
                },
            }
            (self.count, self.scale) = (self.count + 1, scale.unsigned_abs());
        }
    }

    fn finalize(total: Option<Self>) -> Option<String> {
        let Self { sum, rest, count, scale, has_failed } = total.filter(|total| total.count > 0)?;
        if has_failed {
            return Some(NO_NUMBER.to_owned());
        }
        if let Some(rest) = rest {
            let sum = rest.plus(Wide::of(&Value::Decimal(sum))?);
            let result = if IS_AVERAGE { sum.divided_by(Wide::of(&Value::Decimal(count.into()))?)? } else { sum };
            return Some(result.round(scale).to_string());
        }
        let result = if IS_AVERAGE { sum / Decimal::from(count) } else { sum };
        let rounded = result.round_dp_with_strategy(scale, RoundingStrategy::MidpointAwayFromZero);
        Some(rounded.normalize().to_string())
    }
}
