//! Loading the values of aggregates, and of calculated fields that read other rows.

use std::collections::{BTreeSet, HashMap};

use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Description, Field, Filter, Record, Statistic};
use resource_core::value::wide::Wide;
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Join, Select};

use super::Reader;

/// The aggregate fields of some rows.
#[derive(Clone, Default)]
pub(crate) struct AggregateValues {
    key: &'static [usize],
    /// By member: each row's value, and that of a row which has gone since it was read.
    members: Vec<(usize, HashMap<RowKey, Value>, Value)>,
}

impl AggregateValues {
    /// `columns` are members, each with the place of its value in `rows`.
    pub(crate) fn add(
        &mut self,
        description: &Description,
        rows: &[Record],
        columns: impl Iterator<Item = (usize, usize)>,
    ) -> Result<(), Error> {
        self.key = description.key;
        for (member, column) in columns {
            let field = description.member(member);
            let is_total = field
                .aggregate()
                .is_some_and(|aggregate| matches!(aggregate.statistic, Statistic::Sum | Statistic::Avg));
            if is_total && rows.iter().any(|row| has_overflowed(field, &row[column])) {
                return Err(too_large_for(field));
            }
            let empty =
                field.aggregate().map_or(Value::Null, |aggregate| aggregate.calculation(description, field).empty());
            let values =
                rows.iter().filter_map(|row| Some((RowKey::unless_null(row, description.key)?, row[column].clone())));
            self.members.push((member, values.collect(), empty));
        }
        Ok(())
    }

    pub(crate) fn has(&self, member: usize) -> bool {
        self.members.iter().any(|loaded| loaded.0 == member)
    }

    pub(super) fn get(&self, record: &Record, member: usize) -> Option<&Value> {
        let (_, values, empty) = self.members.iter().find(|(loaded, ..)| *loaded == member)?;
        Some(RowKey::unless_null(record, self.key).and_then(|key| values.get(&key)).unwrap_or(empty))
    }
}

/// Adds those of `members` that are not `known` yet, in one statement.
pub(super) fn load_aggregates(
    reader: &mut Reader<'_>,
    description: &Description,
    members: &BTreeSet<usize>,
    records: &[Record],
    known: &mut AggregateValues,
) -> Result<(), Error> {
    let wanted: Vec<_> = members.iter().copied().filter(|&member| !known.has(member)).collect();
    if wanted.is_empty() {
        return Ok(());
    }
    let joins =
        wanted.iter().map(|&member| Ok(Join { hops: Vec::new(), value: reader.policy.joined(description, member)? }));
    let select =
        Select { joins: joins.collect::<Result<_, Error>>()?, ..Select::new(Filter::EVERYTHING).only(description, []) };
    let keys = super::rows::padded(records.iter().map(|record| description.key_of(record)).collect());
    let registered = reader.policy.registered(description)?;
    let rows = reader.unscoped(registered)?.select_among(&select, description.key, &keys)?;
    known.add(description, &rows, wanted.into_iter().zip(description.fields.len()..))
}

pub(super) fn too_large_for(field: &Field) -> Error {
    Error::new(
        ErrorKind::TooLarge,
        format!("`{}` is more than its type can hold; leave it out with `fields`", field.wire),
    )
}

/// Whether a sum or an average was too large for `field`. MySQL gives the largest float for an infinite one.
pub(crate) fn has_overflowed(field: &Field, total: &Value) -> bool {
    match total {
        Value::F64(number) => number.abs() >= f64::MAX,
        Value::F32(number) => number.abs() >= f32::MAX,
        Value::Unfit(stored) if field.kind.is_integer() => Wide::of(stored).is_some(),
        Value::Unfit(stored) => matches!(**stored, Value::F64(number) if number.is_infinite()),
        _ => false,
    }
}
