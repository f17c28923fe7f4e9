//! A count, a sum or the like of rows in memory.

use std::cmp::Ordering;
use std::collections::HashSet;

use resource_core::error::Error;
use resource_core::model::{Calculation, Record, Statistic};
use resource_core::value::{Kind, Value, text};
use rust_decimal::{Decimal, RoundingStrategy};

use super::too_large;

pub fn calculate(calculation: &Calculation, rows: &[&Record]) -> Result<Value, Error> {
    let Some(field) = calculation.field else { return Ok(Value::Int(rows.len() as i64)) };
    let values: Vec<&Value> = rows.iter().map(|row| &row[field]).filter(|value| !value.is_null()).collect();
    let first_by =
        |order: Ordering| values.iter().copied().reduce(|a, b| if b.compare(a) == order { b } else { a }).cloned();
    let value = match calculation.statistic {
        Statistic::Count | Statistic::Exists => Some(Value::Int(values.len() as i64)),
        Statistic::CountDistinct => {
            Some(Value::Int(values.iter().map(|value| value.to_string()).collect::<HashSet<_>>().len() as i64))
        }
        Statistic::Min => first_by(Ordering::Less),
        Statistic::Max => first_by(Ordering::Greater),
        _ if values.is_empty() => None,
        Statistic::Sum | Statistic::Avg => Some(total(calculation, &values).ok_or_else(too_large)?),
    };
    Ok(value.unwrap_or_else(|| calculation.empty()))
}

fn total(&Calculation { statistic, kind, scale, .. }: &Calculation, values: &[&Value]) -> Option<Value> {
    let count = if statistic == Statistic::Avg { values.len() } else { 1 };
    if kind == Kind::F64 {
        let float = |value: &&Value| {
            if let Value::F32(number) = value { Some(f64::from(*number)) } else { value.to_string().parse().ok() }
        };
        return Some(Value::F64(values.iter().map(float).sum::<Option<f64>>()? / count as f64));
    }
    let sum = values.iter().try_fold(Decimal::ZERO, |sum, value| sum.checked_add(value.to_string().parse().ok()?))?;
    let scale = scale.unwrap_or(Decimal::MAX_SCALE);
    let result = (sum / Decimal::from(count)).round_dp_with_strategy(scale, RoundingStrategy::MidpointAwayFromZero);
    text::parse(kind, &result.normalize().to_string()).ok()
}
