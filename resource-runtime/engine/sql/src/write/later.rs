//! Updates that need not be sent at once, since their rows are locked and the catalog shows nothing that could refuse or alter them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use resource_core::model::Record;
use resource_core::value::{Kind, Value};

use super::{append_statement, update_statement};
use crate::database::Session;
use crate::database::statement::Statement;
use crate::database::unsent::{Destination, MOST_COLUMNS, UnsentRow};
use crate::store::RowChange;
use crate::table::Table;

impl Destination for Table {
    fn name(&self) -> &str {
        &self.name
    }

    fn layout(&self) -> (&[Kind], usize) {
        (&self.kinds, self.description.key[0])
    }

    fn append_statement(&self, rows: &[Record]) -> Statement {
        append_statement(self, rows)
    }

    fn update_statement(&self, rows: &[(Record, Record)], is_guarded: bool) -> Statement {
        let mut statement =
            update_statement(self, &Vec::from_iter(rows.iter().map(|(old, new)| RowChange { old, new })), is_guarded);
        statement.sql(" RETURNING ").sql(&self.select_list);
        statement
    }

    fn stop_predicting(&self) {
        self.is_unpredictable.store(true, Ordering::Relaxed);
    }
}

/// The rows as they will be stored, if the update is now in the queue.
pub(super) fn update(
    table: &Arc<Table>,
    session: &mut Session,
    rows: &[RowChange<'_>],
    is_guarded: bool,
) -> Option<Vec<Record>> {
    let is_plain = table.can_write_directly()
        && table.can_be_held()
        && !table.catalog.has_exclusion
        && table.columns.len() <= MOST_COLUMNS
        && !table.catalog.columns.iter().any(|column| column.is_generated && !column.counts_up);
    let (description, held) = (table.description, session.held_rows().filter(|_| is_plain)?);
    let is_held = |row: &RowChange<'_>| held.matching(description, row.old).is_some();
    let is_safe = |field: usize| {
        let mut values = rows.iter().filter(|row| row.changes(field)).peekable();
        values.peek().is_none() || (is_free(table, field) && values.all(|row| fits(table, field, &row.new[field])))
    };
    if !(rows.iter().all(is_held) && (0..table.columns.len()).all(is_safe)) {
        return None;
    }
    let stored: Vec<Record> = rows.iter().map(|row| row.new.iter().cloned().map(Value::normalized).collect()).collect();
    let unsent =
        rows.iter().zip(&stored).map(|(row, new)| UnsentRow::Updated(row.old.clone(), new.clone(), is_guarded));
    session.send_later(table.clone(), unsent.collect()).then(|| {
        let held = session.held_rows()?;
        held.hold(description, &stored, false, false);
        held.note_write(description);
        Some(())
    })?;
    Some(stored)
}

fn fits(table: &Table, field: usize, value: &Value) -> bool {
    match value {
        Value::Null => table.catalog.column(table.description.fields[field].column).is_some_and(|found| found.nullable),
        Value::Unfit(_) | Value::Json(_) | Value::List(_) | Value::F32(_) => false,
        value => table.check(field, value).is_ok(),
    }
}

/// Whether the column keeps its values as they are given, and no constraint or index could refuse one.
fn is_free(table: &Table, field: usize) -> bool {
    let (catalog, name, kind) = (&table.catalog, table.description.fields[field].column, table.kinds[field]);
    let is_among = |columns: &[String]| columns.iter().any(|column| column == name);
    // An index takes no long value.
    let is_long = matches!(kind, Kind::Text | Kind::Bytes);
    // A row may break a check that was never validated, whichever of its columns changes.
    let is_checked = |(_, check): &(String, String)| {
        check.ends_with("NOT VALID") || (check.contains(name) && is_among(&catalog.columns_in(check)))
    };
    table.stores_as_given(field)
        && table.columns[field].domain.is_none()
        && !catalog.indexes.iter().any(|index| match index.qualified {
            true => is_among(&index.columns) || is_among(&catalog.columns_in(&index.condition)),
            false => (index.unique || is_long) && is_among(&index.columns),
        })
        && !catalog.foreign_keys.iter().any(|key| is_among(&key.columns))
        && !catalog.checks.iter().any(is_checked)
}
