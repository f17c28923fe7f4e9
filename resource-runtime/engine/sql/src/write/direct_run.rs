//! Running writes of one statement, alone or several of one shape as one.

use resource_core::error::Error;
use resource_core::model::Record;
use resource_core::value::{Kind, Value};

use super::in_given_order;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::table::Table;

/// A write that waits for a lock gives up soon: others share its statement, or wait for their turn behind it.
const BRIEF_LOCK_WAIT: &str = " WHERE (SELECT set_config('lock_timeout', '50', true)) IS NOT NULL AND ";
/// So that a full batch stays within a few megabytes.
const MOST_SHARED_BYTES: usize = 32 << 10;

/// A write that needs no transaction around it.
pub struct DirectWrite {
    pub(crate) kind: DirectKind,
    /// Up to the WHERE.
    pub(crate) head: Statement,
    pub(crate) condition: Statement,
    /// Whether its values would mean the same if they came from arrays.
    pub(crate) fits_arrays: bool,
}

/// Which statement a [`DirectWrite`] is.
pub(crate) enum DirectKind {
    /// With each row's key, unless the database gives it.
    Insert {
        rows: usize,
        keys: Option<Vec<Vec<Value>>>,
    },
    Update,
    Delete,
}

impl DirectWrite {
    pub(crate) fn bytes(&self) -> usize {
        self.head.bound_bytes() + self.condition.bound_bytes()
    }

    /// Whether it can go in one statement with others of its shape.
    pub fn can_share(&self) -> bool {
        self.fits_arrays && self.bytes() <= MOST_SHARED_BYTES
    }

    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.head.has_shape_of(&other.head) && self.condition.has_shape_of(&other.condition)
    }
}

fn column_name(position: usize) -> String {
    format!("resource_value_{position}")
}

/// The values of `writes` as a table, with a row for each.
fn write_values(out: &mut Statement, writes: &[&DirectWrite]) {
    let (in_head, in_condition) = (writes[0].head.bind_count(), writes[0].condition.bind_count());
    // A subquery hides an array's length, which would otherwise make the server plan each time.
    out.sql("unnest(").join(", ", 0..in_head + in_condition, |out, position| {
        match position.checked_sub(in_head) {
            None => out.sql("(SELECT ").bind_column(writes.iter().map(|write| &write.head), position),
            Some(position) => out.sql("(SELECT ").bind_column(writes.iter().map(|write| &write.condition), position),
        };
        out.sql(")");
    });
    out.sql(") WITH ORDINALITY resource_values (");
    out.join(", ", 0..in_head + in_condition, |out, position| _ = out.sql(&column_name(position)));
    out.sql(", resource_position)");
}

/// Up to the `RETURNING`, for writes that [`DirectWrite::can_share`] and have one shape.
fn shared_statement(writes: &[&DirectWrite]) -> Statement {
    let (DirectWrite { kind, head, condition, .. }, mut out) = (writes[0], Statement::new(""));
    let after_head = |position| column_name(head.bind_count() + position);
    if let DirectKind::Insert { .. } = kind {
        // All or none, since an insert cannot tell which of the values it left out.
        write_values(out.sql("WITH resource_rows AS (SELECT * FROM "), writes);
        out.sql(") ").append_named(head, column_name).sql(" FROM resource_rows").sql(BRIEF_LOCK_WAIT);
        out.sql("(SELECT bool_and(").append_named(condition, after_head).sql(") FROM resource_rows)");
    } else {
        out.append_named(head, column_name).sql(if let DirectKind::Delete = kind { " USING " } else { " FROM " });
        write_values(&mut out, writes);
        out.sql(BRIEF_LOCK_WAIT).append_named(condition, after_head);
    }
    out
}

/// For each of `writes`, its rows; or `None` if its condition did not hold, and it wrote nothing.
pub fn run_directly(
    table: &Table,
    session: &mut Session,
    writes: &[&DirectWrite],
) -> Result<Vec<Option<Vec<Record>>>, Error> {
    let Some(first) = writes.first() else { return Ok(Vec::new()) };
    let mut statement = if writes.len() > 1 { shared_statement(writes) } else { first.head.clone() };
    if writes.len() == 1 {
        statement.sql(BRIEF_LOCK_WAIT).append(&first.condition);
    }
    let is_numbered = writes.len() > 1 && !matches!(first.kind, DirectKind::Insert { .. });
    let position = if is_numbered { "resource_position" } else { "1" };
    let kinds = if !matches!(first.kind, DirectKind::Delete) {
        statement.sql(" RETURNING ").sql(&table.select_list).sql(", ").sql(position);
        [&table.kinds[..], &[Kind::I64]].concat()
    } else {
        statement.sql(" RETURNING ").sql(position);
        vec![Kind::I64]
    };
    let mut records = session.load(&statement, &kinds)?;
    let positions: Vec<Option<Value>> = records.iter_mut().map(Vec::pop).collect();
    let mut answers = vec![None; writes.len()];
    if let DirectKind::Insert { .. } = first.kind {
        return if records.is_empty() { Ok(answers) } else { share_out(table, records, writes) };
    }
    for (position, record) in positions.into_iter().zip(records) {
        let at = if let Some(Value::Int(position)) = position { usize::try_from(position - 1).ok() } else { None };
        *at.and_then(|at| answers.get_mut(at)).ok_or_else(|| astray(table))? = Some(vec![record]);
    }
    Ok(answers)
}

/// Gives each insert its own rows.
fn share_out(table: &Table, records: Vec<Record>, writes: &[&DirectWrite]) -> Result<Vec<Option<Vec<Record>>>, Error> {
    let (mut counts, mut all_keys) = (Vec::new(), Vec::new());
    for write in writes {
        let DirectKind::Insert { rows, keys } = &write.kind else { return Err(astray(table)) };
        counts.push(*rows);
        all_keys.extend(keys.iter().flatten().cloned());
    }
    if records.len() != counts.iter().sum::<usize>() {
        return Err(astray(table));
    }
    let mut records = in_given_order(table, records, (!all_keys.is_empty()).then_some(&all_keys))?.into_iter();
    Ok(counts.into_iter().map(|count| Some(records.by_ref().take(count).collect())).collect())
}

fn astray(table: &Table) -> Error {
    Error::internal(format!("a write to {} gave back other rows than it was asked to write", table.name))
}
