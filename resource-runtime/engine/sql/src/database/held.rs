//! What a transaction knows without asking: the rows that it has locked, and which conditions other rows were found to meet.
//!
//! The session forgets it all at any statement but a SELECT. A write that is sure of its effects puts the rest back.

use std::collections::{HashMap, HashSet};

use resource_core::model::{Description, Filter, Hop, Record};
use resource_core::value::{RowKey, Value, size};

/// Rows past these are read again.
pub const MOST_HELD_BYTES: usize = 8 << 20;
const MOST_FINDINGS: usize = 32;

/// The memory of one transaction.
#[derive(Default)]
pub(crate) struct HeldRows {
    rows: Vec<(&'static Description, HashMap<RowKey, HeldRow>)>,
    bytes: usize,
    findings: Vec<Finding>,
    /// How many statements have taken locks, and so may have waited for another transaction.
    waits: u64,
    writes: u64,
}

/// A whole row that no other transaction can change.
pub(crate) struct HeldRow {
    pub record: Record,
    /// Nor can one come to refer to it.
    pub is_exclusive: bool,
    /// The count of waits when it was locked.
    since: u64,
    /// The count of writes when the database last gave it.
    seen: u64,
}

/// That the rows with some `values` in `fields` met all of `conditions`.
struct Finding {
    rows: &'static Description,
    fields: &'static [usize],
    values: HashSet<RowKey>,
    conditions: Vec<Filter>,
    at: u64,
    /// How many calls of a user's code are open within the one that found it.
    calls_within: u32,
}

/// The conditions that must all hold.
pub(crate) fn conjuncts(filter: &Filter) -> Vec<&Filter> {
    if let Filter::All(parts) = filter { parts.iter().flat_map(conjuncts).collect() } else { vec![filter] }
}

impl HeldRows {
    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn get(&self, description: &Description, key: &Value) -> Option<&HeldRow> {
        self.rows.iter().find(|(of, _)| *of == description)?.1.get(&RowKey::of([key]))
    }

    /// The held row, if `record` is just as it is.
    pub(crate) fn matching(&self, description: &Description, record: &Record) -> Option<&HeldRow> {
        self.get(description, &record[description.key[0]]).filter(|held| Value::are_same(&held.record, record))
    }

    /// Whether `record` is as it is held, and a write has been made since the database gave it.
    pub(crate) fn has_outlasted_a_write(&self, description: &Description, record: &Record) -> bool {
        self.matching(description, record).is_some_and(|held| held.seen < self.writes)
    }

    /// For rows that were just locked or written. Nobody else has seen one that `is_new`.
    pub(crate) fn hold(
        &mut self,
        description: &'static Description,
        rows: &[Record],
        is_exclusive: bool,
        is_new: bool,
    ) {
        let position = self.rows.iter().position(|(of, _)| *of == description).unwrap_or_else(|| {
            self.rows.push((description, HashMap::new()));
            self.rows.len() - 1
        });
        let held = &mut self.rows[position].1;
        for record in rows {
            let key = description.row_key(record);
            let (mut is_exclusive, mut since) = (is_exclusive || is_new, if is_new { 0 } else { self.waits });
            if let Some(earlier) = held.remove(&key) {
                self.bytes -= size::of_row(&earlier.record);
                (is_exclusive, since) = (is_exclusive || earlier.is_exclusive, earlier.since);
            }
            let bytes = self.bytes + size::of_row(record);
            // Two stored values may read as the same unfit one.
            if bytes <= MOST_HELD_BYTES && !record.iter().any(|value| matches!(value, Value::Unfit(_))) {
                self.bytes = bytes;
                held.insert(key, HeldRow { record: record.clone(), is_exclusive, since, seen: self.writes });
            }
        }
    }

    /// A statement has locked rows of this resource, perhaps after a wait for somebody who changed them.
    pub(crate) fn note_lock(&mut self, description: &Description) {
        self.waits += 1;
        self.findings.retain(|finding| finding.rows != description);
    }

    /// Comes after the rows of the write are held, since a trigger may have changed those too.
    pub(crate) fn note_write(&mut self, description: &Description) {
        self.writes += 1;
        self.findings.retain(|finding| finding.rows != description);
    }

    /// Nothing locks the rows of a finding, so it serves only the call that made it. Each other call asks for itself.
    pub(crate) fn note_call(&mut self, is_start: bool) {
        self.findings.retain(|finding| is_start || finding.calls_within > 0);
        let step = if is_start { 1 } else { -1 };
        self.findings
            .iter_mut()
            .for_each(|finding| finding.calls_within = finding.calls_within.saturating_add_signed(step));
    }

    /// `conditions` read no other table.
    pub(crate) fn note_finding(
        &mut self,
        (rows, fields): (&'static Description, &'static [usize]),
        values: HashSet<RowKey>,
        conditions: Vec<Filter>,
    ) {
        if self.findings.len() == MOST_FINDINGS {
            self.findings.remove(0);
        }
        self.findings.push(Finding { rows, fields, values, conditions, at: self.waits, calls_within: 0 });
    }

    /// Whether a row across `hop` was found to meet `filter`, since `row` was locked.
    pub(crate) fn is_known_to_meet(&self, row: &HeldRow, hop: Hop, filter: &Filter) -> bool {
        let Some(values) = RowKey::unless_null(&row.record, hop.from) else { return false };
        self.findings.iter().any(|finding| {
            (finding.rows, finding.fields) == (hop.to, hop.on)
                && finding.calls_within == 0
                && finding.at >= row.since
                && finding.values.contains(&values)
                && conjuncts(filter).into_iter().all(|part| finding.conditions.contains(part))
        })
    }
}
