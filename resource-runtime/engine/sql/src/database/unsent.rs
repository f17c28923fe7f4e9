//! Writes that wait, so that one statement can make them all. Nobody needs the database's answer to them: they add to a log, or
//! their outcome is known.

use std::collections::HashMap;
use std::sync::Arc;

use resource_core::model::Record;
use resource_core::value::{Kind, RowKey, Value, size};

use super::statement::Statement;

/// With [`MOST_COLUMNS`], these keep a statement within PostgreSQL's limits on values and on columns.
const MOST_UPDATES: usize = 200;
const MOST_TABLES: usize = 8;
pub(crate) const MOST_COLUMNS: usize = 100;
const MOST_BYTES: usize = 1 << 20;

/// A table, as far as the queue needs to know it.
pub(crate) trait Destination: Send + Sync {
    /// As SQL names it.
    fn name(&self) -> &str;

    /// Of its columns, and the position of its key.
    fn layout(&self) -> (&[Kind], usize);

    fn append_statement(&self, rows: &[Record]) -> Statement;

    /// Takes old and new rows, and returns them as stored.
    fn update_statement(&self, rows: &[(Record, Record)], is_guarded: bool) -> Statement;

    /// An update has not come out as expected, so no other may wait, and no row of it be held.
    fn stop_predicting(&self);
}

/// One write that waits.
pub(crate) enum UnsentRow {
    Appended(Record),
    /// The row as it is locked, and as it will be stored, and whether the statement must make sure of the first.
    Updated(Record, Record, bool),
}

/// The queue of one transaction.
#[derive(Default)]
pub(super) struct UnsentRows {
    /// Each with the number of savepoints that are open around it, which never falls from one to the next.
    rows: Vec<(u32, usize, UnsentRow)>,
    /// The rows name these by position.
    tables: Vec<Arc<dyn Destination>>,
    bytes: usize,
    updates: usize,
}

/// The writes of one statement.
pub(super) struct UnsentBatch {
    appended: ByTable<Record>,
    updated: ByTable<(Record, Record)>,
    is_guarded: bool,
}

/// Each table with its rows.
type ByTable<Row> = Vec<(Arc<dyn Destination>, Vec<Row>)>;

impl UnsentRows {
    /// `false` if there is no room, or if an update of one of the rows waits already: one statement cannot change a row twice.
    pub(super) fn add(&mut self, level: u32, table: &Arc<dyn Destination>, rows: Vec<UnsentRow>) -> bool {
        if self.rows.is_empty() {
            *self = Self::default();
        }
        let (mut bytes, mut updates) = (self.bytes, self.updates);
        for row in &rows {
            let (UnsentRow::Appended(new) | UnsentRow::Updated(_, new, _)) = row;
            bytes += size::of_row(new);
            updates += usize::from(matches!(row, UnsentRow::Updated(..)));
        }
        let position = self.tables.iter().position(|known| Arc::ptr_eq(known, table)).unwrap_or(self.tables.len());
        let key = table.layout().1;
        let waits = |row: &UnsentRow| {
            self.rows.iter().any(|(_, of, earlier)| match (earlier, row) {
                (UnsentRow::Updated(earlier, ..), UnsentRow::Updated(old, ..)) => {
                    *of == position && earlier[key] == old[key]
                }
                _ => false,
            })
        };
        if bytes > MOST_BYTES
            || updates > MOST_UPDATES
            || position == MOST_TABLES
            || (updates > 0 && rows.iter().any(waits))
        {
            return false;
        }
        self.tables.extend((position == self.tables.len()).then(|| Arc::clone(table)));
        self.rows.extend(rows.into_iter().map(|row| (level, position, row)));
        (self.bytes, self.updates) = (bytes, updates);
        true
    }

    pub(super) fn first_level(&self) -> Option<u32> {
        self.rows.first().map(|row| row.0)
    }

    /// The rows within a savepoint come to belong to what is around it.
    pub(super) fn release(&mut self, level: u32) {
        self.rows.iter_mut().rev().take_while(|row| row.0 >= level).for_each(|row| row.0 = level - 1);
    }

    pub(super) fn undo(&mut self, level: u32) {
        self.rows.retain(|row| row.0 < level);
    }

    /// Takes out the rows that are within no later savepoint than `level`.
    pub(super) fn take(&mut self, level: u32) -> Option<UnsentBatch> {
        let count = Some(self.rows.partition_point(|row| row.0 <= level)).filter(|&count| count > 0)?;
        let mut batch = UnsentBatch {
            appended: self.tables.iter().map(|table| (Arc::clone(table), Vec::new())).collect(),
            updated: self.tables.iter().map(|table| (Arc::clone(table), Vec::new())).collect(),
            is_guarded: false,
        };
        for (_, table, row) in self.rows.drain(..count) {
            match row {
                UnsentRow::Appended(row) => batch.appended[table].1.push(row),
                UnsentRow::Updated(old, new, is_guarded) => {
                    batch.updated[table].1.push((old, new));
                    batch.is_guarded |= is_guarded;
                }
            }
        }
        batch.updated.iter_mut().for_each(|(_, rows)| rows.retain(|(old, new)| !Value::are_same(old, new)));
        batch.updated.retain(|(_, rows)| !rows.is_empty());
        batch.appended.retain(|(_, rows)| !rows.is_empty());
        (batch.has_updates() || !batch.appended.is_empty()).then_some(batch)
    }

    /// Takes out all rows and puts them in front of `query`, unless it could need to see them.
    pub(super) fn take_along(&mut self, query: &Statement) -> Option<Statement> {
        let is_unseen = |(_, table, row): &(u32, usize, UnsentRow)| {
            matches!(row, UnsentRow::Appended(_)) && !query.text().contains(self.tables[*table].name())
        };
        let batch =
            (query.text().starts_with("SELECT ") && self.rows.iter().all(is_unseen)).then(|| self.take(u32::MAX))??;
        Some(with(&batch.parts(), query))
    }
}

fn with(parts: &[Statement], main: &Statement) -> Statement {
    let mut out = Statement::new(if parts.is_empty() { "" } else { "WITH " });
    out.join(", ", parts.iter().enumerate(), |out, (at, part)| {
        out.sql("resource_write_").number(at).sql(" AS (").append(part).sql(") ");
    });
    out.append(main);
    out
}

impl UnsentBatch {
    pub(super) fn has_updates(&self) -> bool {
        !self.updated.is_empty()
    }

    fn parts(&self) -> Vec<Statement> {
        let appends = self.appended.iter().map(|(table, rows)| table.append_statement(rows));
        appends.chain(self.updated.iter().map(|(table, rows)| table.update_statement(rows, self.is_guarded))).collect()
    }

    /// Each row of its result has the columns of every updated table, and those of all but one are null.
    pub(super) fn statement(&self) -> (Statement, Vec<Kind>) {
        let mut parts = self.parts();
        let main = parts.pop_if(|_| self.updated.len() < 2).unwrap_or_else(|| {
            let mut all = Statement::new("SELECT * FROM resource_write_");
            all.number(self.appended.len());
            for at in self.appended.len() + 1..parts.len() {
                all.sql(" FULL JOIN resource_write_").number(at).sql(" ON FALSE");
            }
            all
        });
        (with(&parts, &main), self.updated.iter().flat_map(|(table, _)| table.layout().0).copied().collect())
    }

    pub(super) fn is_as_predicted(&self, result: &[Record]) -> bool {
        let mut start = 0;
        self.updated.iter().all(|(table, rows)| {
            let (kinds, key) = table.layout();
            let stored = result.iter().map(|row| &row[start..start + kinds.len()]);
            let stored: HashMap<_, _> = stored.map(|row| (RowKey::of([&row[key]]), row)).collect();
            start += kinds.len();
            rows.iter()
                .all(|(_, new)| stored.get(&RowKey::of([&new[key]])).is_some_and(|row| Value::are_same(row, new)))
        })
    }

    pub(super) fn stop_predicting(&self) {
        self.updated.iter().for_each(|(table, _)| table.stop_predicting());
    }
}
