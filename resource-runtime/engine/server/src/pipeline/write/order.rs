//! Rows of one call that refer to each other.

use std::borrow::Cow;
use std::collections::HashMap;
use std::slice;

use resource_core::error::Error;
use resource_core::graph;
use resource_core::model::{Filter, OnDelete, Record, Reference, Slots, Verb};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::guard::check_written_rows;
use super::lock::rows_matching;
use super::references::check_changed_references;
use super::store::{Revision, RowChanges, Stamping, store};
use super::{Item, WriteKind};
use crate::pipeline::pending::Postponed;
use crate::pipeline::{Reader, RegisteredResource, Scope, Writer};

/// For each row, the fields by which it refers to another, each with that one's position.
type Parents = Vec<Vec<(usize, usize)>>;

/// Items in another order, each with its position in the call.
type Reordered<'a> = Vec<(usize, Cow<'a, Item>)>;

fn parents<'v>(references: &[&Reference], count: usize, value: impl Fn(usize, usize) -> Option<&'v Value>) -> Parents {
    let key = |at: usize, fields: &[usize]| {
        let values = fields.iter().map(|&field| value(at, field).filter(|value| !value.is_null()));
        values.collect::<Option<Vec<_>>>().map(RowKey::of)
    };
    let mut parents = vec![Vec::new(); count];
    for reference in references {
        let by_value: HashMap<_, _> = (0..count).filter_map(|at| Some((key(at, reference.on)?, at))).collect();
        let field = reference.nullable_fields().last().unwrap_or(reference.fields[0]);
        for (at, of_row) in parents.iter_mut().enumerate() {
            let parent = key(at, reference.fields).and_then(|values| by_value.get(&values).copied());
            of_row.extend(parent.filter(|&parent| parent != at).map(|parent| (field, parent)));
        }
    }
    parents
}

fn sorted(parents: &Parents) -> Vec<usize> {
    graph::topological_order(&Vec::from_iter(parents.iter().map(|all| all.iter().map(|&(_, parent)| parent).collect())))
}

/// The positions of rows that are deleted one by one, with each after those that would keep it from going.
pub(super) fn children_first(registered: &RegisteredResource, rows: &[Record]) -> Vec<usize> {
    sorted(&restricting_children(registered, rows))
}

/// Like [`children_first`], and each after those whose cascade takes it along, so that a restore of those brings it back.
pub(super) fn cascades_first(registered: &RegisteredResource, rows: &[Record]) -> Vec<usize> {
    let mut earlier = restricting_children(registered, rows);
    earlier
        .iter_mut()
        .zip(parents_by(registered, OnDelete::Cascade, rows))
        .for_each(|(earlier, more)| earlier.extend(more));
    sorted(&earlier)
}

fn parents_by(registered: &RegisteredResource, on_delete: OnDelete, rows: &[Record]) -> Parents {
    let references: Vec<_> =
        registered.self_references().filter(|reference| reference.on_delete == on_delete).collect();
    parents(&references, rows.len(), |at, field| Some(&rows[at][field]))
}

fn restricting_children(registered: &RegisteredResource, rows: &[Record]) -> Parents {
    let mut children = vec![Vec::new(); rows.len()];
    for (child, of_child) in parents_by(registered, OnDelete::Restrict, rows).into_iter().enumerate() {
        of_child.into_iter().for_each(|(field, parent)| children[parent].push((field, child)));
    }
    children
}

/// `None` if no item refers to a new row that comes after it.
pub(super) fn parents_first<'a>(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    kind: WriteKind,
    items: &[&'a Item],
) -> Result<Option<Reordered<'a>>, Error> {
    let references: Vec<_> = registered.self_references().collect();
    if references.is_empty() || matches!(kind, WriteKind::Update(_)) {
        return Ok(None);
    }
    let mut parents = parents(&references, items.len(), |at, field| items[at].given.slots[field].as_ref());
    if parents.iter().enumerate().all(|(at, of_row)| of_row.iter().all(|&(_, parent)| parent < at)) {
        return Ok(None);
    }
    if let WriteKind::Upsert(on) = kind {
        let select = Select::new(Filter::EVERYTHING).only(registered.description, on.to_vec());
        let existing = rows_matching(reader, registered, items, on, Scope::LIVE, select)?;
        parents.iter_mut().for_each(|of_row| of_row.retain(|&(_, parent)| existing[parent].is_none()));
    }
    let mut is_placed = vec![false; items.len()];
    let placed = sorted(&parents).into_iter().map(|at| {
        // These lead back into a circle.
        let later = parents[at].iter().filter(|&&(_, parent)| !is_placed[parent]);
        let mut postponed: Vec<usize> = later.map(|&(field, _)| field).collect();
        is_placed[at] = true;
        postponed
            .retain(|&field| registered.description.fields[field].nullable && registered.description.key.len() == 1);
        let item = items[at];
        (at, if postponed.is_empty() { Cow::Borrowed(item) } else { Cow::Owned(Item { postponed, ..item.clone() }) })
    });
    Ok(Some(placed.collect()))
}

/// Nulls the postponed references of new rows. Returns each with its row's position and its field.
pub(super) fn postpone_references(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    rows: &mut [Slots],
) -> Vec<(usize, usize, Value)> {
    let mut taken = Vec::new();
    for (at, (item, row)) in items.iter().zip(rows).enumerate() {
        for &field in &item.postponed {
            let (Some(key), Some(value)) = (row[registered.description.key[0]].clone(), row[field].clone()) else {
                continue;
            };
            row[field] = Some(Value::Null);
            taken.push((at, field, value.clone()));
            writer.state.interim.postponed.push(Postponed { key, field, value, pointer: item.pointer.clone() });
        }
    }
    taken
}

/// Stores the postponed references, and puts their rows in place of those among `records`.
pub(super) fn write_postponed(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    records: &mut [Record],
) -> Result<(), Error> {
    let (description, mut written) = (registered.description, HashMap::new());
    for Postponed { key, field, value, pointer } in std::mem::take(&mut writer.state.interim.postponed) {
        let select = Select::new(Filter::equals(description.key[0], key));
        let Some(old) = writer.reader.unscoped(registered)?.select(&select)?.pop() else { continue };
        let (item, mut new) = (Item { pointer, ..Item::empty(description) }, old.clone());
        new[field] = value;
        check_changed_references(
            &mut writer.reader,
            registered,
            &[&item],
            (slice::from_ref(&old), slice::from_ref(&new)),
        )?;
        let revision = Revision { old: &old, new, stamping: Stamping::Never };
        let stored = store(writer, registered, RowChanges::Update(vec![revision]), &[&item])?;
        let stored: Vec<Record> = stored.into_iter().flatten().collect();
        check_written_rows(&mut writer.reader, registered, &[&item], &[Verb::Create], &stored)?;
        written.extend(stored.into_iter().map(|row| (description.row_key(&row), row)));
    }
    if !written.is_empty() {
        for record in records {
            *record = written.remove(&description.row_key(record)).unwrap_or_else(|| std::mem::take(record));
        }
    }
    Ok(())
}
