//! Unique values that move between the children of different parents.
//!
//! Each parent's children are a call of their own, so `swap` sees only siblings. Here the rows that hold a value which any
//! child of the request wants are parked for the whole request.

use std::collections::HashMap;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record, Role, values_at};
use resource_core::value::Value;
use resource_sql::store::{Lock, RowChange, Select};

use super::Item;
use super::lock::rows_matching;
use super::request::Nested;
use super::store::{RowChanges, store};
use super::swap::{SpareValues, park_rows, predict_row, unpark};
use crate::pipeline::pending::Parked;
use crate::pipeline::{RegisteredResource, Retry, RowId, Scope, Writer};

/// The children that different parents give for one resource.
type Cousins<'a> = Vec<&'a Nested>;

fn gather<'a>(items: impl IntoIterator<Item = &'a Item>, all: &mut Vec<Cousins<'a>>) {
    for nested in items.into_iter().flat_map(|item| &item.children).filter(|nested| !nested.hop.is_link) {
        match all.iter_mut().find(|cousins| cousins[0].hop.to == nested.hop.to) {
            Some(cousins) => cousins.push(nested),
            None => all.push(vec![nested]),
        }
        gather(&nested.write.items, all);
    }
}

/// The unique sets whose values can pass from one parent's child to another's.
fn shared_sets(cousins: &Cousins<'_>) -> Vec<Vec<usize>> {
    let (description, table) = (cousins[0].hop.to, cousins[0].registered.table().filter(|_| cousins.len() > 1));
    let is_per_parent =
        |set: &Vec<usize>| cousins.iter().all(|nested| nested.hop.on.iter().all(|field| set.contains(field)));
    let has_data = |set: &Vec<usize>| set.iter().any(|&field| description.fields[field].role == Role::Data);
    table.into_iter().flat_map(|table| table.unique_sets()).filter(|set| has_data(set) && !is_per_parent(set)).collect()
}

/// Runs `write`, which writes `items` with their children.
pub(super) fn with_handovers<R>(
    writer: &mut Writer<'_>,
    items: &[&Item],
    write: impl Fn(&mut Writer<'_>) -> Result<R, Error>,
) -> Result<R, Error> {
    let mut all = Vec::new();
    gather(items.iter().copied(), &mut all);
    all.retain(|cousins| !shared_sets(cousins).is_empty());
    if all.is_empty() {
        return write(writer);
    }
    let taken = match writer.atomically(&write) {
        Err(error) if Retry::of(&error) == Some(Retry::Taken) => error,
        outcome => return outcome,
    };
    let outer = std::mem::take(&mut writer.state.handed_over);
    let parked = all.iter().map(|cousins| park_holders(writer, cousins)).collect::<Result<Vec<_>, _>>();
    let outcome = parked.and_then(|parked| {
        let value = write(writer)?;
        match all.iter().zip(parked).try_for_each(|(cousins, rows)| put_back(writer, &cousins[0].registered, rows)) {
            // The first error has the place of the row that wanted the value.
            Err(error) if Retry::of(&error) == Some(Retry::Taken) => Err(taken),
            outcome => outcome.map(|()| value),
        }
    });
    writer.state.handed_over = outer;
    outcome
}

/// Returns the rows that it has parked.
fn park_holders(writer: &mut Writer<'_>, cousins: &Cousins<'_>) -> Result<Vec<Record>, Error> {
    let (registered, sets) = (Arc::clone(&cousins[0].registered), shared_sets(cousins));
    let (description, mut all) = (registered.description, HashMap::new());
    let fields = sets.concat().into_iter().chain(description.with_role(Role::Version));
    let select = Select::new(Filter::EVERYTHING).only(description, fields);
    let (kinds, items): (Vec<_>, Vec<&Item>) =
        cousins.iter().flat_map(|nested| nested.write.items.iter().map(|item| (nested.write.kind, item))).unzip();
    let old = rows_matching(&mut writer.reader, &registered, &items, description.key, Scope::LIVE, select.clone())?;
    let each = kinds.into_iter().zip(&items).zip(&old);
    let new: Vec<_> =
        each.map(|((kind, item), old)| predict_row(writer.policy, description, kind, item, old)).collect();
    for set in &sets {
        let wanted = |(new, old): (&Record, &Option<Record>)| {
            values_at(new, set)
                .filter(|values| old.as_ref().and_then(|old| values_at(old, set)).as_ref() != Some(values))
        };
        let wanted: Vec<_> = new.iter().zip(&old).filter_map(wanted).collect();
        let holders = writer.reader.rows(&registered, Scope::LIVE)?.select_equal(
            &Select { lock: Lock::Update, ..select.clone() },
            set,
            &wanted,
        )?;
        let is_reference =
            |field: &usize| registered.references.iter().any(|reference| reference.fields.contains(field));
        let fields = set.iter().copied().filter(|&field| description.fields[field].role == Role::Data);
        let Some(field) = fields.min_by_key(is_reference).filter(|_| !holders.is_empty()) else { continue };
        let parked = park_rows(writer, &registered, (set, field), &holders, (&new, SpareValues::Recognizable))?;
        for (row, parked) in holders.into_iter().zip(parked.into_iter().flatten()) {
            let key = RowId::of(description, &row);
            let entry = writer.state.handed_over.entry(key.clone()).or_default();
            entry.push(Parked { field, real: row[field].clone(), spare: parked[field].clone() });
            all.insert(key, row);
        }
    }
    Ok(all.into_values().collect())
}

/// Gives their values back to the parked rows that the request has not written.
fn put_back(writer: &mut Writer<'_>, registered: &RegisteredResource, rows: Vec<Record>) -> Result<(), Error> {
    let description = registered.description;
    let keys: Vec<_> = rows.iter().map(|row| description.key_of(row)).collect();
    let stored =
        writer.reader.unscoped(registered)?.select_among(&Select::new(Filter::EVERYTHING), description.key, &keys)?;
    let mut real = stored.clone();
    unpark(writer, description, &mut real);
    let changes = stored
        .iter()
        .zip(&real)
        .filter(|(old, new)| !Value::are_same(old, new))
        .map(|(old, new)| RowChange { old, new });
    let changes: Vec<_> = changes.collect();
    store(writer, registered, RowChanges::Park(&changes), &[]).map(drop)
}
