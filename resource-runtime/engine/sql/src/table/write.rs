//! INSERT, UPDATE and DELETE, many rows to a statement.

use std::collections::HashMap;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::missing;
use resource_core::model::{Filter, Record, Role, Slots};
use resource_core::value::{Kind, RowKey, Value};

use super::Table;
use super::violation::AttemptedWrite;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::store::{Failed, RowChange, Select, Unreadable};

pub(super) const MAX_STATEMENT_BYTES: usize = 4 << 20;
pub(super) const MAX_INSERTS: usize = 1_000;
/// Each updated row walks a CASE as long as this, and each deleted one may add to a chain of ORs.
const MAX_MATCHED: usize = 100;

impl Table {
    pub fn insert(
        &self,
        session: &mut Session,
        rows: &[Slots],
        unreadable: Unreadable<'_>,
    ) -> Result<Vec<Record>, Failed> {
        let width = self.columns.len();
        let together = |first: &Slots, row: &Slots| {
            // SQLite has no DEFAULT keyword in VALUES.
            has_same_fields(first, row)
                && row.iter().any(Option::is_some)
                && (self.has_key(row) || (self.keys_count_up && row[self.description.key[0]].is_none()))
        };
        let chunks = chunk(
            rows,
            (MAX_INSERTS.min(self.dialect.facts().max_binds / width), most_bytes(session)),
            together,
            |row| bytes(row.iter().flatten()),
        );
        let insert = |session: &mut Session, rows: &[Slots]| self.insert_chunk(session, rows);
        let records = self.write_chunks(session, chunks, insert, AttemptedWrite::Insert, unreadable)?;
        self.note_inserted(session, rows.len()).map_err(|error| Failed(0, error)).map(|()| records)
    }

    pub fn update(
        &self,
        session: &mut Session,
        rows: &[RowChange<'_>],
        unreadable: Unreadable<'_>,
    ) -> Result<Vec<Record>, Failed> {
        self.note_inserted(session, 0).map_err(|error| Failed(0, error))?;
        let exact = self.with_stored_digits(session, rows)?;
        let rows: Vec<_> = rows
            .iter()
            .enumerate()
            .map(|(at, row)| RowChange { new: exact.get(&at).unwrap_or(row.new), ..*row })
            .collect();
        let binds_per_row = (self.columns.len() + 1) * (2 * self.description.key.len() + 1);
        let most = MAX_MATCHED.min(self.dialect.facts().max_binds / binds_per_row);
        let chunks = chunk(&rows, (most, most_bytes(session)), |_, _| true, |row| bytes(row.new));
        self.write_chunks(
            session,
            chunks,
            |session, rows| self.update_chunk(session, rows),
            |row| AttemptedWrite::Update(*row),
            unreadable,
        )
    }

    pub fn delete(&self, session: &mut Session, rows: &[&Record]) -> Result<(), Failed> {
        let delete = |session: &mut Session, rows: &[&Record]| {
            let mut statement = Statement::new("DELETE FROM ");
            self.write_where(statement.sql(&self.name), &self.as_read(rows.iter().copied()));
            let deleted = session.execute(&statement)?;
            self.expect_all(session, rows, deleted, true).map(|()| Vec::new())
        };
        self.write_chunks(session, rows.chunks(MAX_MATCHED).collect(), delete, |_| AttemptedWrite::Delete, &[])
            .map(drop)
    }

    /// When the database refuses a statement of many rows it does not say which; they are then
    /// written singly, to find it.
    fn write_chunks<'a, T>(
        &self,
        session: &mut Session,
        chunks: Vec<&'a [T]>,
        write: impl Fn(&mut Session, &[T]) -> Result<Vec<Record>, Error>,
        attempted: impl Fn(&'a T) -> AttemptedWrite<'a>,
        unreadable: Unreadable<'_>,
    ) -> Result<Vec<Record>, Failed> {
        let recoverably = |session: &mut Session, rows: &[T]| match self.dialect.facts().aborts_on_error {
            true => session.recoverably(|session| write(session, rows)),
            false => write(session, rows),
        };
        let (mut written, mut position) = (Vec::new(), 0);
        for chunk in chunks {
            if chunk.len() > 1 {
                match recoverably(session, chunk) {
                    Ok(records) => {
                        written.extend(records);
                        position += chunk.len();
                        continue;
                    }
                    Err(error) if !self.is_violation(&error) => return Err(Failed(position, error)),
                    Err(_) => {}
                }
            }
            for row in chunk {
                let (attempt, one) = (attempted(row), std::slice::from_ref(row));
                let outcome = if self.needs_inquiry(attempt) { recoverably(session, one) } else { write(session, one) };
                written.extend(
                    outcome.map_err(|error| Failed(position, self.explain(session, error, attempt, unreadable)))?,
                );
                position += 1;
            }
        }
        Ok(written)
    }

    pub(super) fn has_key(&self, row: &Slots) -> bool {
        self.description.key.iter().all(|&field| row[field].is_some())
    }

    /// The place in the key that MySQL will fill. It tells only what an `AUTO_INCREMENT` gave.
    fn generated_part(&self, row: &Slots) -> Result<Option<usize>, Error> {
        let mut generated = None;
        for (part, &index) in self.description.key.iter().enumerate().filter(|&(_, &index)| row[index].is_none()) {
            let field = &self.description.fields[index];
            if !(self.catalog.is_view || self.catalog.column(field.column).is_some_and(|column| column.counts_up)) {
                return Err(missing(field).into());
            }
            generated = Some(part);
        }
        Ok(generated)
    }

    fn insert_statement(&self, rows: &[Slots]) -> Statement {
        let given = given_fields(&rows[0]);
        let mut statement =
            Statement::new(if self.catalog.resolves_conflicts { "INSERT OR ABORT INTO " } else { "INSERT INTO " });
        statement.sql(&self.name);
        if given.is_empty() && self.dialect.facts().has_default_values {
            statement.sql(" DEFAULT VALUES");
            return statement;
        }
        statement.sql(" (").join(", ", &given, |out, &field| _ = out.sql(&self.columns[field].name));
        let is_key_kept = given.iter().any(|&field| self.description.fields[field].is_generated_key());
        statement.sql(if is_key_kept && self.sequence.is_some() { ") OVERRIDING SYSTEM VALUE " } else { ") " });
        // An array for each column is one statement for any number of rows. A text is not taken for an enum there.
        if self.dialect.facts().has_arrays
            && rows.len() > 1
            && !given.iter().any(|&field| self.columns[field].declared.is_enum || !self.columns[field].is_plain())
        {
            self.write_unnest(&mut statement, rows, &given);
        } else {
            statement.sql("VALUES ").join(", ", rows, |out, row| {
                let cells = row.iter().zip(&self.columns).filter_map(|(slot, column)| Some((column, slot.clone()?)));
                out.sql("(").join(", ", cells, |out, (column, value)| column.write_value(out, value)).sql(")");
            });
        }
        statement
    }

    pub(super) fn write_unnest(&self, out: &mut Statement, rows: &[Slots], given: &[usize]) {
        out.sql("SELECT * FROM unnest(").join(", ", given, |out, &field| {
            out.bind_array(self.columns[field].storage, rows.iter().filter_map(|row| row[field].clone()));
        });
        out.sql(")");
    }

    fn insert_chunk(&self, session: &mut Session, rows: &[Slots]) -> Result<Vec<Record>, Error> {
        let mut statement = self.insert_statement(rows);
        let key_of = |row: &Slots| self.description.key.iter().filter_map(|&field| row[field].clone()).collect();
        let (has_key, mut keys): (_, Vec<Vec<Value>>) = (self.has_key(&rows[0]), rows.iter().map(key_of).collect());

        if !self.dialect.facts().has_returning {
            let generated = self.generated_part(&rows[0])?;
            session.execute(&statement)?;
            if let Some(part) = generated {
                keys.iter_mut()
                    .zip(generated_keys(session, rows.len())?)
                    .for_each(|(key, value)| key.insert(part, value));
            }
            return self.read_back(session, &keys);
        }
        let mut records = session.load(statement.sql(" RETURNING ").sql(&self.select_list), &self.kinds)?;
        if records.len() < rows.len() {
            return Err(stopped());
        }
        records = self.in_given_order(records, has_key.then_some(&keys))?;
        if self.catalog.triggers.is_empty() {
            return Ok(records);
        }
        // RETURNING does not see what an AFTER trigger changes.
        self.read_back(session, &records.iter().map(|record| self.description.key_of(record)).collect::<Vec<_>>())
    }

    /// No database promises the order of RETURNING, but each numbers the rows that come with no `keys` in the order given.
    pub(super) fn in_given_order(
        &self,
        mut records: Vec<Record>,
        keys: Option<&[Vec<Value>]>,
    ) -> Result<Vec<Record>, Error> {
        let Some(keys) = keys else {
            records.sort_by(|a, b| a[self.description.key[0]].compare(&b[self.description.key[0]]));
            return Ok(records);
        };
        self.in_order(records, keys)
    }

    fn update_chunk(&self, session: &mut Session, rows: &[RowChange<'_>]) -> Result<Vec<Record>, Error> {
        let changing = |field: usize| rows.iter().filter(move |row| !row.old[field].is_same(&row.new[field]));
        let changed = (0..self.columns.len()).filter(|&field| changing(field).next().is_some());
        let mut statement =
            Statement::new(if self.catalog.resolves_conflicts { "UPDATE OR ABORT " } else { "UPDATE " });
        statement.sql(&self.name).sql(" SET ").join(", ", changed, |out, field| {
            let column = &self.columns[field];
            out.sql(&column.name).sql(" = ");
            if let [only] = rows {
                column.write_value(out, only.new[field].clone());
                return;
            }
            out.sql("CASE").join("", changing(field), |out, row| {
                self.write_filter(
                    out.sql(" WHEN "),
                    &Filter::among(self.description.key, [self.description.key_of(row.old)]),
                );
                column.write_value(out.sql(" THEN "), row.new[field].clone());
            });
            out.sql(" ELSE ").sql(&column.name).sql(" END");
        });
        self.write_where(&mut statement, &self.as_read(rows.iter().map(|row| row.old)));
        let keys: Vec<_> = rows.iter().map(|row| self.description.key_of(row.old)).collect();
        let old: Vec<&Record> = rows.iter().map(|row| row.old).collect();
        let moves_version =
            self.description.with_role(Role::Version).is_some_and(|field| changing(field).next().is_some());
        if !self.dialect.facts().has_returning || !self.catalog.triggers.is_empty() {
            let updated = session.execute(&statement)?;
            self.expect_all(session, &old, updated, moves_version)?;
            return self.read_back(session, &keys);
        }
        let records = session.load(statement.sql(" RETURNING ").sql(&self.select_list), &self.kinds)?;
        self.expect_all(session, &old, records.len(), moves_version)?;
        self.in_order(records, &keys)
    }

    /// These rows, as long as they still have the versions that they were read with.
    fn as_read<'a>(&self, rows: impl Iterator<Item = &'a Record>) -> Filter {
        let fields: Vec<usize> =
            self.description.key.iter().copied().chain(self.description.with_role(Role::Version)).collect();
        Filter::among(&fields, rows.map(|row| fields.iter().map(|&field| row[field].clone()).collect()))
    }

    /// `have_moved`: the rows that were `written` are no longer found as they were read.
    fn expect_all(
        &self,
        session: &mut Session,
        rows: &[&Record],
        written: usize,
        have_moved: bool,
    ) -> Result<(), Error> {
        // A view's INSTEAD OF trigger counts no rows.
        if written == rows.len() || (self.catalog.is_view && !self.catalog.triggers.is_empty()) {
            return Ok(());
        }
        let unmoved = self.count(session, &self.as_read(rows.iter().copied()))?;
        if unmoved + if have_moved { written as u64 } else { 0 } >= rows.len() as u64 {
            return Err(stopped());
        }
        Err(Error::new(ErrorKind::Conflict, "the row changed while it was being written").with_code("stale_version"))
    }

    fn read_back(&self, session: &mut Session, keys: &[Vec<Value>]) -> Result<Vec<Record>, Error> {
        let records = self.select_keys(session, &Select::new(Filter::EVERYTHING), keys)?;
        self.in_order(records, keys)
    }

    fn in_order(&self, records: Vec<Record>, keys: &[Vec<Value>]) -> Result<Vec<Record>, Error> {
        if records.len() == 1 && keys.len() == 1 {
            return Ok(records);
        }
        let keyed = records.into_iter().map(|record| (self.description.row_key(&record), record));
        let mut by_key: HashMap<_, _> = keyed.collect();
        // A key may come back padded, or otherwise spelled as its column has it.
        let mut take = |key: &Vec<Value>| {
            by_key.remove(&RowKey::of(key)).or_else(|| {
                let spelled = by_key
                    .iter()
                    .find(|(_, row)| RowKey::loose(&self.description.key_of(row)) == RowKey::loose(key))?
                    .0
                    .clone();
                by_key.remove(&spelled)
            })
        };
        let lost = || Error::internal(format!("a row written to {} is not found under its key", self.name));
        keys.iter().map(|key| take(key).ok_or_else(lost)).collect()
    }
}

fn stopped() -> Error {
    Error::forbidden("a policy or a trigger of the database stopped this write").with_code("denied_by_database")
}

pub(super) fn given_fields(row: &Slots) -> Vec<usize> {
    (0..row.len()).filter(|&field| row[field].is_some()).collect()
}

pub(super) fn has_same_fields(left: &Slots, right: &Slots) -> bool {
    left.iter().zip(right).all(|(a, b)| a.is_some() == b.is_some())
}

/// MySQL tells only the first key that a statement generated; the others follow at even steps.
fn generated_keys(session: &mut Session, count: usize) -> Result<Vec<Value>, Error> {
    let query = Statement::new("SELECT LAST_INSERT_ID(), @@auto_increment_increment");
    let [Value::Int(first), Value::Int(step)] = session.load(&query, &[Kind::I64; 2])?.concat()[..] else {
        return Err(Error::internal("the database did not tell the key that it generated"));
    };
    Ok((0..).take(count).map(|position: i64| Value::Int(first + position * step)).collect())
}

pub(super) fn most_bytes(session: &Session) -> usize {
    session.max_packet.map_or(MAX_STATEMENT_BYTES, |packet| MAX_STATEMENT_BYTES.min(packet / 4))
}

/// Splits `rows`  into runs that one statement can take.
pub(super) fn chunk<T>(
    mut rows: &[T],
    (most, most_bytes): (usize, usize),
    together: impl Fn(&T, &T) -> bool,
    size: impl Fn(&T) -> usize,
) -> Vec<&[T]> {
    let mut chunks = Vec::new();
    while let Some((first, others)) = rows.split_first() {
        let mut total = size(first);
        let joining = others.iter().take(most.saturating_sub(1)).take_while(|row| {
            total += size(row);
            total <= most_bytes && together(first, row)
        });
        let (run, rest) = rows.split_at(1 + joining.count());
        chunks.push(run);
        rows = rest;
    }
    chunks
}

pub(super) fn bytes<'a>(values: impl IntoIterator<Item = &'a Value>) -> usize {
    values.into_iter().map(|value| 16 + value.heap_bytes()).sum()
}
