//! When each hidden row was deleted, to the microsecond. Rows that one delete hid share that moment, which
//! is how a restore finds exactly those. It is the row's `deleted_at` where that is exact enough, and is
//! otherwise kept in the table `resource_deletions`.

use std::collections::HashMap;
use std::hash::Hasher;

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, Reference};
use resource_core::value::Value;
use resource_sql::schema::LONGEST_PLAIN_KEY;
use resource_sql::store::{Failed, Select};

use super::stamp::Stamps;
use super::steps::revise_without_hooks;
use super::store::Stamping;
use crate::pipeline::{Reader, RegisteredResource, Writer};

/// The key as a JSON array of texts. One too long for the column ends in its hash.
fn row_key(description: &Description, row: &Record) -> Value {
    let key = serde_json::Value::from(Vec::from_iter(description.key_of(row).iter().map(Value::to_string))).to_string();
    Value::Text(match key.char_indices().nth(LONGEST_PLAIN_KEY) {
        Some((end, _)) => {
            let mut hash = fnv::FnvHasher::default();
            hash.write(key.as_bytes());
            format!("{}{:016x}", &key[..end], hash.finish())
        }
        None => key,
    })
}

fn table_name(registered: &RegisteredResource) -> Value {
    Value::Text(registered.table().map(|table| table.plain_name()).unwrap_or_default())
}

fn log_entries(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    deletion_log: &RegisteredResource,
    rows: &[Record],
) -> Result<Vec<Record>, Error> {
    let keys: Vec<_> = rows.iter().map(|row| vec![row_key(registered.description, row)]).collect();
    reader.unscoped(deletion_log)?.select_among(&Select::new(Filter::equals(0, table_name(registered))), &[1], &keys)
}

/// The moment of each row's delete, where that is known.
pub(super) fn deletion_moments(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
) -> Result<Vec<Option<i64>>, Error> {
    let moment = |value: &Value| match value {
        Value::Int(microseconds) => Some(*microseconds),
        Value::Instant(at) => Some(at.timestamp_micros()),
        Value::DateTime(at) => Some(at.and_utc().timestamp_micros()),
        _ => None,
    };
    let Some(deletion_log) = &registered.deletion_log else {
        return Ok(rows.iter().map(|row| moment(&row[registered.description.tombstone()?])).collect());
    };
    let entries = log_entries(reader, registered, deletion_log, rows)?;
    let by_key: HashMap<_, _> = entries.iter().map(|entry| (entry[1].to_string(), &entry[2])).collect();
    Ok(rows.iter().map(|row| moment(by_key.get(&row_key(registered.description, row).to_string())?)).collect())
}

/// Keeps the hidden children for the moment of whose delete `keeps` holds.
pub(super) fn keep_by_moment(
    reader: &mut Reader<'_>,
    reference: &Reference,
    found: &mut Vec<(usize, Record)>,
    keeps: impl Fn(Option<i64>) -> bool,
) -> Result<(), Error> {
    let rows: Vec<Record> = found.iter().map(|(_, row)| row.clone()).collect();
    let mut moments = deletion_moments(reader, reader.policy.registered(reference.child)?, &rows)?.into_iter();
    found.retain(|_| keeps(moments.next().flatten()));
    Ok(())
}

/// Records in the deletion log, if the resource has one, that rows were hidden at `moment`, or are not hidden.
pub(super) fn note_deletion(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
    moment: Option<i64>,
) -> Result<(), Error> {
    let Some(deletion_log) = &registered.deletion_log else { return Ok(()) };
    let (outdated, table) = (log_entries(&mut writer.reader, registered, deletion_log, rows)?, table_name(registered));
    writer
        .library_table(deletion_log)?
        .delete(&outdated.iter().collect::<Vec<_>>())
        .map_err(|Failed(_, error)| error)?;
    let entry =
        |row| Some(vec![Some(table.clone()), Some(row_key(registered.description, row)), Some(Value::Int(moment?))]);
    writer
        .library_table(deletion_log)?
        .insert(rows.iter().filter_map(entry).collect(), &[])
        .map(drop)
        .map_err(|Failed(_, error)| error)
}

/// Makes hidden rows part of the delete at `moment`, so that they come back with it.
pub(super) fn hand_over(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
    moment: i64,
) -> Result<(), Error> {
    let Some(index) = registered.description.tombstone().filter(|_| registered.deletion_log.is_none()) else {
        return note_deletion(writer, registered, rows, Some(moment));
    };
    let tombstone = Stamps::at(writer.policy, moment).tombstone(&registered.description.fields[index], true);
    revise_without_hooks(writer, registered, rows.to_vec(), Stamping::IfChanged, |row| {
        let mut moved = row.clone();
        moved[index] = tombstone.clone();
        moved
    })
}
