//! A request for groups of rows, and its answer from rows in memory.

use std::collections::HashMap;

use resource_core::error::Error;
use resource_core::model::{Calculation, Record};
use resource_core::value::RowKey;

use super::{Select, calculate};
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
