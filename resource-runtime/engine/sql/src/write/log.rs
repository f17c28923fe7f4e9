//! Writes to the library's own logs, which have no use for the rows that they leave.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record};
use resource_core::value::{Storage, Value};

use super::{MAX_INSERTS, append_statement, bytes, chunk, most_bytes};
use crate::database::Session;
use crate::database::statement::Statement;
use crate::database::unsent::UnsentRow;
use crate::table::Table;
use crate::table::statistics::note_inserted;

/// Inserts rows in order. The first field is the key, which the database makes.
pub fn append(table: &Arc<Table>, session: &mut Session, rows: &[Record]) -> Result<(), Error> {
    let unsent = || rows.iter().cloned().map(UnsentRow::Appended).collect();
    if table.can_write_directly() && rows.len() <= MAX_INSERTS && session.send_later(table.clone(), unsent()) {
        return Ok(());
    }
    let held = session.held_rows().map(std::mem::take).filter(|_| !table.has_side_effects());
    let most = MAX_INSERTS.min(table.dialect.facts().max_binds / table.columns.len());
    for few in chunk(rows, (most, most_bytes(session)), |_, _| true, |row| bytes(row)) {
        session.execute(&append_statement(table, few))?;
    }
    session.held_rows().into_iter().zip(held).for_each(|(now, before)| *now = before);
    note_inserted(table, session, rows.len())
}

/// Sets `field` to the key plus `offset`.
pub fn number(
    table: &Table,
    session: &mut Session,
    filter: &Filter,
    (field, offset): (usize, i64),
) -> Result<(), Error> {
    let mut out = Statement::new("UPDATE ");
    out.sql(&format!("{} SET {} = {} + ", table.name, table.columns[field].name, table.columns[0].name));
    table.source().write_where(out.bind(Storage::Integer, Value::Int(offset)), filter);
    session.execute(&out.unprepared()).map(drop)
}

/// Unlike [`super::delete`], it does not mind rows that are gone already.
pub fn delete_where(table: &Table, session: &mut Session, filter: &Filter) -> Result<(), Error> {
    let mut out = Statement::new("DELETE FROM ");
    table.source().write_where(out.sql(&table.name), filter);
    session.execute(&out).map(drop)
}
