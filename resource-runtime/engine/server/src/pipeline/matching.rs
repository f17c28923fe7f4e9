//! Which row each of many values finds, where a column may take different texts for equal.

use std::collections::HashMap;

use resource_core::error::Error;
use resource_core::model::Record;
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::{Reader, RegisteredResource};

impl Reader<'_> {
    /// The rows of `select` whose `fields` equal one of `tuples`, as the columns' collations have it.
    pub(super) fn select_equal(
        &mut self,
        registered: &RegisteredResource,
        select: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<Vec<Record>, Error> {
        let mut rows = self.unscoped(registered)?;
        select.among_as(fields, tuples, |test| registered.collated(test), |part| rows.select(part))
    }

    /// By the identity of each of `tuples`, the row that it finds. `fields` are unique.
    pub(super) fn match_up(
        &mut self,
        registered: &RegisteredResource,
        select: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<HashMap<RowKey, Record>, Error> {
        let found = self.unscoped(registered)?.select_among(select, fields, tuples)?;
        let mut matched: HashMap<_, _> = found.into_iter().map(|row| (RowKey::of_fields(&row, fields), row)).collect();
        if !registered.compares_loosely(fields) {
            return Ok(matched);
        }
        let others: Vec<_> =
            tuples.iter().filter(|&tuple| !matched.contains_key(&RowKey::of(tuple))).cloned().collect();
        // Only the database knows which is which. Few find anything, so it is asked about halves.
        let mut pending = vec![&others[..]];
        while let Some(part) = pending.pop() {
            match (self.select_equal(registered, select, fields, part)?.pop(), part) {
                (None, _) => {}
                (Some(row), [only]) => _ = matched.insert(RowKey::of(only), row),
                _ => pending.extend(<[_; 2]>::from(part.split_at(part.len() / 2))),
            }
        }
        Ok(matched)
    }
}

/// Up to here, a list of keys is padded to a power of two, so that few statements need preparing.
const MOST_PADDED: usize = 1_024;

pub(super) fn padded(mut keys: Vec<Vec<Value>>) -> Vec<Vec<Value>> {
    if let Some(last) = keys.last().cloned().filter(|_| keys.len() <= MOST_PADDED) {
        keys.resize(keys.len().next_power_of_two(), last);
    }
    keys
}
