//! Writes to the library's own logs, which have no use for the rows that they leave.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record};
use resource_core::value::{Storage, Value};

use super::{MAX_INSERTS, append_statement, bytes, chunk, delete_statement, most_bytes};
use crate::database::Session;
use crate::database::statement::Statement;
use crate::database::unsent::UnsentRow;
use crate::read::select_rows;
use crate::store::Select;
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

/// MariaDB makes a join of a longer list, and may then scan the table.
const KEYS_PER_STATEMENT: usize = 500;

/// Sets `field` to the key plus `offset`.
pub fn number(table: &Table, session: &mut Session, ids: &[Value], (field, offset): (usize, i64)) -> Result<(), Error> {
    for few in ids.chunks(KEYS_PER_STATEMENT) {
        let mut out = Statement::new("UPDATE ");
        out.sql(&table.name).sql(table.source().by_key_hint());
        out.sql(&format!(" SET {} = {} + ", table.columns[field].name, table.columns[0].name));
        table.source().write_where(out.bind(Storage::Integer, Value::Int(offset)), &Filter::In(0, few.to_vec()));
        session.execute(&out.unprepared())?;
    }
    Ok(())
}

/// Unlike [`super::delete`], it does not mind rows that are gone already.
pub fn delete_where(table: &Table, session: &mut Session, filter: &Filter) -> Result<(), Error> {
    let delete = |session: &mut Session, filter: &Filter| session.execute(&delete_statement(table, filter)).map(drop);
    if !table.source().locks_by_primary_key() {
        return delete(session, filter);
    }
    // Found with no lock, so that no other rows are waited for.
    let description = table.description;
    let found = select_rows(table, session, &Select::new(filter.clone()).only(description, []))?;
    let mut each = found.chunks(KEYS_PER_STATEMENT);
    each.try_for_each(|few| {
        delete(session, &Filter::among(description.key, few.iter().map(|row| description.key_of(row))))
    })
}
