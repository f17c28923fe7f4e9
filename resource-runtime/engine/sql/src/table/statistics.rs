//! SQLite's statistics. It gathers none by itself, and without them takes a tenant's index to be as good as a unique one.
//!
//! Small tables get none: a plan made for ten rows would still be in use at a million.

use std::sync::atomic::Ordering;

use resource_core::error::Error;
use resource_core::value::{Kind, Value};

use super::Table;
use super::definition::Size;
use crate::database::Session;
use crate::database::statement::Statement;

/// Without statistics, a subquery for each row may go by the tenant's index, at a cost that grows with the square of the rows.
const FEWEST_ROWS: u64 = 400;
/// Statistics hold until the table is so many times as large.
const GROWTH: u64 = 4;

impl Size {
    fn threshold(&self) -> u64 {
        FEWEST_ROWS.max(self.analyzed.load(Ordering::Relaxed).saturating_mul(GROWTH))
    }
}

fn number(session: &mut Session, query: Statement) -> Option<u64> {
    match session.load(&query.unprepared(), &[Kind::I64]).ok()?.concat()[..] {
        [Value::Int(number)] => number.try_into().ok(),
        _ => None,
    }
}

/// At start-up. A file that is not in WAL mode may be one that is only read, so it waits for its first write.
pub(crate) fn analyze_if_outgrown(table: &Table, session: &mut Session) {
    if !table.dialect.facts().needs_analyze || table.catalog.is_view || !table.description.routes.writes() {
        return;
    }
    let query = "SELECT MAX(CAST(stat AS INTEGER)) FROM sqlite_stat1 WHERE tbl = ? COLLATE NOCASE";
    let analyzed = number(session, Statement::with_texts(query, &[&table.plain_name()])).unwrap_or(0);
    // The span of row ids is known at once, and no count exceeds it.
    let span = format!("SELECT (SELECT MAX(rowid) FROM {0}) - (SELECT MIN(rowid) FROM {0}) + 1", table.name);
    table.size.analyzed.store(analyzed, Ordering::Relaxed);
    table.size.now.store(number(session, Statement::new(&span)).unwrap_or(u64::MAX), Ordering::Relaxed);
    let is_written = number(session, Statement::new("SELECT journal_mode = 'wal' FROM pragma_journal_mode")) == Some(1);
    if is_written
        && is_due(table, session)
        && (session.batch("BEGIN IMMEDIATE").is_err()
            || analyze(table, session).is_err()
            || session.batch("COMMIT").is_err())
    {
        drop(session.batch("ROLLBACK"));
    }
}

/// Within the transaction that wrote them. An update inserts none.
pub(crate) fn note_inserted(table: &Table, session: &mut Session, rows: usize) -> Result<(), Error> {
    if !table.dialect.facts().needs_analyze || table.catalog.is_view {
        return Ok(());
    }
    table.size.now.fetch_add(rows as u64, Ordering::Relaxed);
    if is_due(table, session) { analyze(table, session) } else { Ok(()) }
}

/// The estimate knows of no delete, so the rows are counted. Half will do, or a steady table would be counted again and again.
fn is_due(table: &Table, session: &mut Session) -> bool {
    if table.size.now.load(Ordering::Relaxed) <= table.size.threshold() {
        return false;
    }
    let count = number(session, Statement::new(&format!("SELECT COUNT(*) FROM {}", table.name))).unwrap_or(0);
    table.size.now.store(count, Ordering::Relaxed);
    count > table.size.threshold() / 2
}

/// It samples, so it takes milliseconds at any size. Other connections read statistics only when the schema changes: hence the view.
fn analyze(table: &Table, session: &mut Session) -> Result<(), Error> {
    table.size.analyzed.store(table.size.now.load(Ordering::Relaxed), Ordering::Relaxed);
    Ok(session.batch(&format!(
        "PRAGMA analysis_limit = 2000; ANALYZE {}; CREATE VIEW resource_analyzed AS SELECT 1; DROP VIEW resource_analyzed",
        table.name
    ))?)
}
