//! Writes that are one statement on PostgreSQL, with all that they depend on in their WHERE.
//!
//! Each function gives `None` where one statement could not keep the promises of a transaction.

use resource_core::model::{Description, Filter, Slots};
use resource_core::value::{Kind, Storage, Value};

use super::direct_run::DirectKind;
use super::{DirectWrite, MAX_INSERTS, MAX_STATEMENT_BYTES, given_fields, has_key, has_same_fields, write_unnest};
use crate::database::statement::Statement;
use crate::store::Lock;
use crate::table::Table;

/// What an update puts in a field.
pub enum SetTo {
    Value(Value),
    /// One more than it holds, or 1 after the last.
    NextVersion,
}

/// Rows that must exist, since `field` is about to refer to them.
pub struct Parent {
    pub field: usize,
    pub resource: &'static Description,
    pub on: usize,
    /// None is there twice.
    pub keys: Vec<Value>,
    pub filter: Filter,
    pub lock: Lock,
}

/// Inserts all of the rows, or none if a parent is missing.
pub fn direct_insert(table: &Table, rows: &[Slots], parents: &[Parent]) -> Option<DirectWrite> {
    let (first, key) = (rows.first()?, table.description.key);
    let given = given_fields(first);
    let has_key = has_key(table, first);
    let can_tell_apart =
        if has_key { key_compares_exactly(table) } else { table.keys_count_up && first[key[0]].is_none() };
    let fits_arrays = can_tell_apart && !given.iter().any(|&field| table.columns[field].declared.is_enum);
    if given.is_empty()
        || rows.len() > MAX_INSERTS
        || !rows.iter().all(|row| has_same_fields(first, row))
        || (rows.len() > 1 && !fits_arrays)
    {
        return None;
    }
    let mut head = Statement::new("INSERT INTO ");
    head.sql(&table.name).sql(" (").join(", ", &given, |out, &field| _ = out.sql(&table.columns[field].name));
    if let [row] = rows {
        let cells = row.iter().zip(&table.columns).filter_map(|(slot, column)| Some((column.storage, slot.clone()?)));
        head.sql(") SELECT ").join(", ", cells, |out, (storage, value)| _ = out.bind(storage, value));
    } else {
        write_unnest(table, head.sql(") "), rows, &given);
    }
    let mut condition = Statement::new("TRUE");
    for parent in parents {
        write_parent(table, condition.sql(" AND "), parent)?;
    }
    let key_of = |row: &Slots| key.iter().filter_map(|&field| row[field].clone()).collect();
    let keys = has_key.then(|| rows.iter().map(key_of).collect());
    let write = DirectWrite {
        kind: DirectKind::Insert { rows: rows.len(), keys },
        fits_arrays: rows.len() == 1 && fits_arrays && parents_fit_arrays(table, parents),
        head,
        condition,
    };
    sendable(write)
}

/// Changes the one row that meets `filter`, if its parents are there. A parent that it has already is not looked for.
pub fn direct_update(
    table: &Table,
    set: &[(usize, SetTo)],
    filter: &Filter,
    parents: &[Parent],
) -> Option<DirectWrite> {
    let is_set = |field: usize| set.iter().any(|(assigned, _)| *assigned == field);
    // What counts as a change of such a column is not for the database to say.
    let is_inexact = |field: usize| {
        let (kind, column) = (table.kinds[field], &table.columns[field]);
        let is_rounded = table.description.fields[field].scale() != column.declared.digits.map(|(_, scale)| scale);
        let is_long = column.declared.digits.is_none_or(|(precision, _)| precision > 28);
        let may_differ =
            kind == Kind::Decimal && (is_long || (is_rounded && table.description.fields[field].scale().is_some()));
        column.declared.is_padded
            || may_differ
            || matches!(kind, Kind::Json | Kind::List(_))
            || (column.storage != Storage::of(kind)
                && !matches!(column.storage, Storage::Timestamp | Storage::Timestamptz))
    };
    if set.is_empty() || !key_compares_exactly(table) || set.iter().any(|&(field, _)| is_inexact(field)) {
        return None;
    }
    let mut head = Statement::new("UPDATE ");
    head.sql(&table.name).sql(" SET ").join(", ", set, |out, (field, assignment)| {
        let (column, name) = (&table.columns[*field], &table.columns[*field].name);
        out.sql(name).sql(" = ");
        match assignment {
            SetTo::Value(value) => out.bind(column.storage, value.clone()),
            SetTo::NextVersion => {
                let last = table.kinds[*field].integer_range().map_or(i64::MAX, |(_, max)| max);
                out.sql(&format!("CASE WHEN {name} = {last} THEN 1 ELSE {name} + 1 END"))
            }
        };
    });
    let mut condition = Statement::new("");
    table.source().write_filter(&mut condition, filter);
    for parent in parents {
        table.source().write_filter(condition.sql(" AND ("), &Filter::In(parent.field, parent.keys.clone()));
        write_parent(table, condition.sql(" OR "), parent)?;
        condition.sql(")");
    }
    let fits_arrays = fields_fit_arrays(table, |field| is_set(field) || filter.reads(field));
    sendable(DirectWrite {
        kind: DirectKind::Update,
        fits_arrays: fits_arrays && parents_fit_arrays(table, parents),
        head,
        condition,
    })
}

/// Deletes the one row that meets `filter`.
pub fn direct_delete(table: &Table, filter: &Filter) -> Option<DirectWrite> {
    let (mut head, mut condition) = (Statement::new("DELETE FROM "), Statement::new(""));
    head.sql(&table.name);
    table.source().write_filter(&mut condition, filter);
    let fits_arrays = fields_fit_arrays(table, |field| filter.reads(field));
    sendable(DirectWrite { kind: DirectKind::Delete, head, condition, fits_arrays })
        .filter(|_| key_compares_exactly(table))
}

fn write_parent(table: &Table, out: &mut Statement, parent: &Parent) -> Option<()> {
    let (other, is_one) = (table.other_table(parent.resource), parent.keys.len() == 1);
    let filter = Filter::In(parent.on, parent.keys.clone()).and(parent.filter.clone());
    out.sql(if is_one { "EXISTS (SELECT FROM " } else { "(SELECT COUNT(*) FROM (SELECT FROM " });
    other.source().write_where(out.sql(&other.name), &filter);
    out.sql(if parent.lock == Lock::None || other.catalog.is_view { ")" } else { " FOR KEY SHARE)" });
    if !is_one {
        out.sql(" resource_parents) = ").bind(Storage::Integer, Value::Int(parent.keys.len().try_into().ok()?));
    }
    (other.compares_exactly(parent.on) && (is_one || (other.key_is_indexed && parent.resource.key == [parent.on])))
        .then_some(())
}

fn key_compares_exactly(table: &Table) -> bool {
    table.description.key.iter().all(|&field| table.compares_exactly(field))
}

/// An array holds `text`, which is not taken for an enum, and which the index of a `citext` cannot find.
fn fields_fit_arrays(table: &Table, is_used: impl Fn(usize) -> bool) -> bool {
    let mut columns = table.columns.iter().enumerate();
    !columns.any(|(field, column)| (column.declared.is_enum || column.loose) && is_used(field))
}

fn parents_fit_arrays(table: &Table, parents: &[Parent]) -> bool {
    parents.iter().all(|parent| {
        let is_used = |field| parent.on == field || parent.filter.reads(field);
        parent.filter.joins() == 0 && fields_fit_arrays(&table.other_table(parent.resource), is_used)
    })
}

fn sendable(write: DirectWrite) -> Option<DirectWrite> {
    (write.bytes() <= MAX_STATEMENT_BYTES && write.condition.refusal().is_none()).then_some(write)
}
