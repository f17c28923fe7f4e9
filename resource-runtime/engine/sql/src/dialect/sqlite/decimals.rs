//! Exact sums on SQLite, which keeps a decimal as a float.

use diesel::sql_types::{Integer, Nullable, Text};
use diesel::sqlite::{SqliteAggregateFunction, SqliteFunctionBehavior};
use diesel::{QueryResult, SqliteConnection};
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
    let round = |(Raw(stored), scale): (Raw, i32)| {
        let number = decimal(stored)?
            .round_dp_with_strategy(scale.unsigned_abs(), rust_decimal::RoundingStrategy::MidpointAwayFromZero);
        Some(number.normalize().to_string())
    };
    connection.register_sql_function::<Arguments, Nullable<Text>, _, _, _>(ROUND_FUNCTION, behavior, round)?;
    connection.register_sql_function::<(Nullable<Text>,), Nullable<Text>, _, _, _>(
        DECIMAL_ORDER_FUNCTION,
        behavior,
        |(Raw(stored),): (Raw,)| decimal(stored).map(in_order),
    )
}

fn decimal(stored: Value) -> Option<Decimal> {
    // Most have four places or fewer, and need not be printed to be read.
    if let Value::F64(number) = stored {
        let scaled = (number * 1e4).round();
        if scaled.abs() < 1e15 && scaled / 1e4 == number {
            return Some(Decimal::new(scaled as i64, 4));
        }
    }
    match stored {
        Value::Int(number) => Some(number.into()),
        other => match coerce(other, Kind::Decimal) {
            Value::Decimal(number) => Some(number),
            _ => None,
        },
    }
}

/// The whole part, moved above zero, and then the fraction, each of a fixed width.
fn in_order(number: Decimal) -> String {
    let (mantissa, unit) = (number.mantissa(), 10_i128.pow(number.scale()));
    let fraction = mantissa.rem_euclid(unit) * 10_i128.pow(Decimal::MAX_SCALE - number.scale());
    format!("{:030}{fraction:028}", mantissa.div_euclid(unit) + 10_i128.pow(29))
}

/// A sum or an average in the making.
#[derive(Default)]
struct RunningTotal<const IS_AVERAGE: bool> {
    sum: Decimal,
    count: u64,
    scale: u32,
    has_failed: bool,
}

impl<const IS_AVERAGE: bool> SqliteAggregateFunction<(Raw, i32)> for RunningTotal<IS_AVERAGE> {
    type Output = Option<String>;

    fn step(&mut self, (Raw(stored), scale): (Raw, i32)) {
        if !stored.is_null() {
            let sum = decimal(stored).and_then(|number| self.sum.checked_add(number));
            self.has_failed |= sum.is_none();
            (self.sum, self.count, self.scale) = (sum.unwrap_or_default(), self.count + 1, scale.unsigned_abs());
        }
    }

    fn finalize(total: Option<Self>) -> Option<String> {
        let Self { sum, count, scale, has_failed } = total.filter(|total| total.count > 0)?;
        let result = if IS_AVERAGE { sum / Decimal::from(count) } else { sum };
        let rounded = result.round_dp_with_strategy(scale, RoundingStrategy::MidpointAwayFromZero);
        Some(if has_failed { NO_NUMBER.to_owned() } else { rounded.normalize().to_string() })
    }
}
