//! A request for groups of rows, and its answer from rows in memory.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use resource_core::error::Error;
use resource_core::model::{Calculation, Record, Statistic};
use resource_core::value::{Kind, RowKey, Value, text};
use rust_decimal::{Decimal, RoundingStrategy};

use super::{Select, too_large};
use crate::calendar::{Period, Zone};

/// A field whose values tell groups apart.
#[derive(Clone, Copy, Debug)]
pub struct Grouping {
    pub field: usize,
    pub period: Option<Period>,
}

/// The groups of some rows. Each group is a record: its values for `groupings`, and then those of `calculations`.
#[derive(Clone, Debug)]
pub struct SummarySelect {
    /// The rows, by its filter and its joins.
    pub rows: Select,
    pub groupings: Vec<Grouping>,
    pub calculations: Vec<Calculation>,
    pub zone: Zone,
    /// Which of the groups, and in what order.
    pub groups: Select,
}

impl SummarySelect {
    /// Every group of `rows`, for a custom store.
    pub(crate) fn apply(&self, rows: &[Record]) -> Result<Vec<Record>, Error> {
        let (mut groups, shifts) = (HashMap::<_, (Record, Vec<&Record>)>::new(), self.zone.shifts(Period::Day));
        if self.groupings.is_empty() {
            groups.insert(Vec::new(), Default::default());
        }
        for row in rows {
            let values = self.groupings.iter().map(|&Grouping { field, period }| match period {
                Some(period) => period.start(row[field].clone(), &shifts),
                None => row[field].clone(),
            });
            let values: Record = values.collect();
            // The text `null` is no null.
            let key = values.iter().map(|value| (!value.is_null()).then(|| RowKey::of([value]))).collect();
            groups.entry(key).or_insert((values, Vec::new())).1.push(row);
        }
        let each = groups.into_values().map(|(values, rows)| {
            values
                .into_iter()
                .map(Ok)
                .chain(self.calculations.iter().map(|calculation| calculate(calculation, &rows)))
                .collect()
        });
        each.collect()
    }
}

fn calculate(calculation: &Calculation, rows: &[&Record]) -> Result<Value, Error> {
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
