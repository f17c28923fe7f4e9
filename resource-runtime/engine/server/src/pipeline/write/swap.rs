//! Unique values that change rows within one call.
//!
//! No backend lets an ordinary unique index wait for the commit. So a row whose value an earlier row of the call takes
//! is first parked at a spare value, where it stays until its own turn.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::{Mode, survives_replace};
use resource_core::model::{Description, Filter, Order, Record, Role, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, RowChange, Select};

use super::lock::rows_matching;
use super::store::{RowChanges, store};
use super::{Item, WriteKind, spare};
use crate::pipeline::pending::Parked;
use crate::pipeline::{Policy, Reader, RegisteredResource, RowId, Scope, Writer};

/// How many of the values that are tried may turn out to be taken.
const SLACK: usize = 256;
const ROWS_PER_UPDATE: usize = 100;

/// What rows may be parked at.
pub(super) enum SpareValues {
    /// Null too, and as a last resort these, which the rows are to have anyway.
    Any(Vec<Value>),
    /// Only values that no write would leave, since some of the rows may not be written at all.
    Recognizable,
}

/// The table's unique sets whose values the items may change.
pub(super) fn changing_unique_sets(
    registered: &RegisteredResource,
    kind: WriteKind,
    items: &[&Item],
) -> Vec<Vec<usize>> {
    let Some(table) = registered.table().filter(|_| kind != WriteKind::Create) else { return Vec::new() };
    let (description, matched_on) = (registered.description, kind.matched_on(registered.description));
    let may_change = |&field: &usize| {
        let is_fixed = matched_on.contains(&field) || description.fields[field].role != Role::Data;
        !is_fixed && items.iter().any(|item| item.given.slots[field].is_some())
    };
    table.unique_sets().filter(|set| set.iter().any(may_change)).collect()
}

/// Some collations ignore case, and a row that is parked without need loses nothing.
fn loosely(row: &Record, set: &[usize]) -> Option<RowKey> {
    values_at(row, set).map(|values| RowKey::loose(&values))
}

/// Locks the items' rows, and parks those that stand in another's way, as far as there are values to spare.
pub(super) fn park_holders_in_call(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    kind: WriteKind,
    items: &[&Item],
    sets: &[Vec<usize>],
) -> Result<(), Error> {
    let (description, on) = (registered.description, kind.matched_on(registered.description));
    let fields = sets.concat().into_iter().chain(on.iter().copied()).chain(description.with_role(Role::Version));
    let select = Select::new(Filter::EVERYTHING).only(description, fields);
    let mut old =
        rows_matching(&mut writer.reader, registered, items, on, Scope::LIVE, Select { lock: Lock::Update, ..select })?;
    let new: Vec<Record> =
        items.iter().zip(&old).map(|(item, old)| predict_row(writer.policy, description, kind, item, old)).collect();
    let is_reference = |field: &usize| registered.references.iter().any(|reference| reference.fields.contains(field));

    // An upsert puts off a row that refers to a new one.
    let may_wait = matches!(kind, WriteKind::Upsert(_)) && registered.self_references().next().is_some();
    for set in sets {
        let holders: HashMap<_, _> =
            old.iter().enumerate().filter_map(|(at, row)| Some((loosely(row.as_ref()?, set)?, at))).collect();
        let in_the_way = new.iter().enumerate().filter_map(|(at, row)| {
            holders.get(&loosely(row, set)?).filter(|&&holder| holder > at || (holder < at && may_wait))
        });
        let mut by_field = BTreeMap::<usize, BTreeSet<usize>>::new();
        for (at, row) in in_the_way.filter_map(|&at| Some((at, old[at].as_ref()?))) {
            // A field that its item changes, so that the spare value is sure to be overwritten.
            let changed = set
                .iter()
                .filter(|&&field| !row[field].is_same(&new[at][field]))
                .min_by_key(|field| is_reference(field));
            changed.into_iter().for_each(|&field| _ = by_field.entry(field).or_default().insert(at));
        }
        for (field, positions) in by_field {
            let rows: Vec<Record> = positions.iter().filter_map(|&at| old[at].clone()).collect();
            let final_values = positions.iter().map(|&at| new[at][field].clone()).collect();
            let Some(parked) =
                park_rows(writer, registered, (set, field), &rows, (&new, SpareValues::Any(final_values)))?
            else {
                continue;
            };
            for ((at, row), parked) in positions.into_iter().zip(rows).zip(parked) {
                let entry = writer.state.interim.parked.entry(RowId::of(description, &row));
                entry.or_default().push(Parked { field, real: row[field].clone(), spare: parked[field].clone() });
                old[at] = Some(parked);
            }
        }
    }
    Ok(())
}

/// The row that an item will leave, unless a hook has other plans.
pub(super) fn predict_row(
    policy: &Policy,
    description: &Description,
    kind: WriteKind,
    item: &Item,
    old: &Option<Record>,
) -> Record {
    let each = description.fields.iter().enumerate().map(|(index, field)| {
        let stays = matches!(kind.mode(), Mode::Patch | Mode::Assign)
            || survives_replace(field)
            || item.preserved.contains(&index);
        match (&item.given.slots[index], old) {
            (Some(value), _) if field.role != Role::Version => Some(value.clone()),
            (_, Some(old)) if stays => Some(old[index].clone()),
            _ if field.is_scope() => policy.scope_value(field).ok().flatten(),
            _ => field.fixed_default(),
        }
    });
    each.map(|value| value.unwrap_or(Value::Null)).collect()
}

/// Tries one run of values after another, since the table's CHECKs may refuse any. Returns the rows as they are left.
pub(super) fn park_rows(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    (set, field): (&[usize], usize),
    rows: &[Record],
    (coming, spare_values): (&[Record], SpareValues),
) -> Result<Option<Vec<Record>>, Error> {
    let (description, column) = (registered.description, &registered.description.fields[field]);
    let claimed: HashSet<_> = coming.iter().filter_map(|row| loosely(row, &[field])).collect();
    let rivals = set.iter().filter(|&&other| other != field).fold(Filter::live(description), |filter, &other| {
        let values: HashMap<_, _> = rows.iter().map(|row| (row[other].to_string(), row[other].clone())).collect();
        // Leaving a long list out only rules out more values.
        if values.len() > SLACK { filter } else { filter.and(Filter::In(other, values.into_values().collect())) }
    });
    let final_values = if let SpareValues::Any(final_values) = spare_values { Some(final_values) } else { None };
    let mut runs = Vec::from_iter((column.nullable && final_values.is_some()).then(|| vec![Value::Null; rows.len()]));
    runs.extend(spare_candidates(
        &mut writer.reader,
        registered,
        field,
        (&rivals, rows),
        rows.len() + claimed.len() + SLACK,
    )?);
    let unclaimed = HashSet::new();
    for (mut run, claimed) in
        runs.into_iter().map(|run| (run, &claimed)).chain(final_values.map(|final_values| (final_values, &unclaimed)))
    {
        run.retain(|value| spare::suits(column, value) && registered.check_column(field, value).is_ok());
        let sought: Vec<_> = run.iter().filter(|value| !value.is_null()).map(|value| vec![value.clone()]).collect();
        let taken = writer.reader.unscoped(registered)?.select_among(
            &Select::new(rivals.clone()).only(description, [field]),
            &[field],
            &sought,
        )?;
        let taken: HashSet<_> = taken.iter().filter_map(|row| loosely(row, &[field])).collect();
        let is_free = |value: &Value| {
            loosely(&vec![value.clone()], &[0])
                .is_none_or(|spelled| !claimed.contains(&spelled) && !taken.contains(&spelled))
        };
        let mut parked = rows.to_vec();
        if parked.iter_mut().zip(run.into_iter().filter(is_free)).map(|(row, value)| row[field] = value).count()
            < rows.len()
        {
            continue;
        }
        let updates: Vec<_> = rows.iter().zip(&parked).map(|(old, new)| RowChange { old, new }).collect();
        let outcome = writer.atomically(|writer| {
            let mut chunks = updates.chunks(ROWS_PER_UPDATE);
            chunks.try_for_each(|rows| store(writer, registered, RowChanges::Park(rows), &[]).map(drop))
        });
        match outcome {
            Ok(()) => return Ok(Some(parked)),
            Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Conflict) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

/// Runs of up to `count` values for a field of `rows`, which none of the `rivals` is likely to have.
fn spare_candidates(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    field: usize,
    (rivals, rows): (&Filter, &[Record]),
    count: usize,
) -> Result<Vec<Vec<Value>>, Error> {
    let description = registered.description;
    if let Some(reference) = registered.references.iter().find(|reference| reference.fields.contains(&field)) {
        let place = reference.fields.iter().position(|&part| part == field).unwrap_or_default();
        let (parent, on, hop) = (reader.policy.registered(reference.parent)?, reference.on[place], reference.hop());
        let unused = Filter::Through(hop.back_to(description), Box::new(rivals.clone())).negated();
        let select = Select::new(unused).only(reference.parent, [on]);
        let found = reader.rows(parent, Scope::Across(hop))?.select(&Select { limit: Some(count as u64), ..select })?;
        return Ok(vec![found.into_iter().map(|mut row| row.swap_remove(on)).collect()]);
    }
    let mut end = |is_greatest| {
        let select = Select::new(rivals.clone().and(Filter::Null(field).negated())).only(description, [field]);
        let select = Select { order: vec![Order::new(field, is_greatest)], limit: Some(1), ..select };
        Ok::<_, Error>(reader.unscoped(registered)?.select(&select)?.pop().as_ref().unwrap_or(&rows[0])[field].clone())
    };
    Ok(spare::runs(description.fields[field].kind, [end(false)?, end(true)?], count))
}

/// Gives parked rows, as they were just read, their real values.
pub(super) fn unpark(writer: &Writer<'_>, description: &Description, rows: &mut [Record]) {
    for row in rows {
        for parked in parked_fields(writer, description, row).rev() {
            if row[parked.field] == parked.spare {
                row[parked.field] = parked.real.clone();
            }
        }
    }
}

/// The reverse: a row as the table holds it.
pub(super) fn as_stored<'r>(writer: &Writer<'_>, description: &Description, row: &'r Record) -> Cow<'r, Record> {
    let mut stored = Cow::Borrowed(row);
    for parked in parked_fields(writer, description, row) {
        if stored[parked.field] == parked.real {
            stored.to_mut()[parked.field] = parked.spare.clone();
        }
    }
    stored
}

fn parked_fields<'w>(
    writer: &'w Writer<'_>,
    description: &Description,
    row: &Record,
) -> impl DoubleEndedIterator<Item = &'w Parked> + use<'w> {
    let all = [&writer.state.handed_over, &writer.state.interim.parked];
    let name = all.into_iter().any(|parked| !parked.is_empty()).then(|| RowId::of(description, row));
    all.map(|parked| parked.get(name.as_ref()?)).into_iter().flatten().flatten()
}
