//! Bringing back a soft-deleted row, with the rows that the same delete hid.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, OnDelete, Record, Reference, Verb, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Lock;

use super::cascade_graph::{
    CascadeGraph, MOST_MEMBERS, Overflow, admit_cascade, gather_cascade, pages_of_referrers, taken_along,
};
use super::deletion_log::{deletion_moments, hand_over, keep_by_moment, note_deletion};
use super::guard::check_rule;
use super::lock::lock_existing;
use super::pages::{in_batches, next_page, without_data};
use super::positions::append_displaced;
use super::references::{check_changed_references, dangling};
use super::settle::note_rows;
use super::stamp::Stamps;
use super::steps::{revise, run_before};
use super::{Item, WriteKind};
use crate::pipeline::parent_log::ParentEvent;
use crate::pipeline::{Change, Deleted, Reader, RegisteredResource, RowId, Writer};

/// A member, its reference to a hidden row, and the moment of that row's delete.
type HiddenParent = (usize, Reference, Option<i64>);

/// One restore, which may go through many graphs.
struct Restoration {
    /// Of the delete that is undone.
    moment: Option<i64>,
    /// Hidden rows that others now refer to, and that a later page must bring back.
    awaited: HashMap<RowId, AwaitedRow>,
}

/// The reference that leads to it, the values there, and whether the request's own row holds them.
type AwaitedRow = (Reference, Vec<Value>, bool);

/// A row that is not deleted is left as it is, so that a restore can be repeated.
pub(super) fn restore_row(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    item: &Item,
) -> Result<Record, Error> {
    let description = registered.description;
    if description.tombstone().is_none() {
        return Err(Error::internal(format!(
            "`{}` has no `deleted_at` or `deleted` field to restore by",
            description.name
        )));
    }
    let mut rows = lock_existing(&mut writer.reader, registered, &[item], Deleted::Include, Lock::Delete)?;
    check_rule(&mut writer.reader, registered, Verb::Restore, &[item], &rows)?;
    if !description.is_deleted(&rows[0]) {
        return Ok(rows.remove(0));
    }
    let mut restoration =
        Restoration { moment: deletion_moments(&mut writer.reader, registered, &rows)?[0], awaited: HashMap::new() };
    let mut graph = CascadeGraph::default();
    graph.add(registered, rows.remove(0), 0);
    let root = restore_graph(writer, &mut restoration, graph, true)?;
    for (reference, key, is_the_roots) in restoration.awaited.into_values() {
        if !hidden_parents(&mut writer.reader, &reference, &[key])?.is_empty() {
            return Err(stuck_on(&reference, is_the_roots));
        }
    }
    root.ok_or_else(|| Error::internal("a restore returned no row"))
}

/// `has_root`: its first member is the request's row, which is then returned. Otherwise it is a page of children.
fn restore_graph(
    writer: &mut Writer<'_>,
    restoration: &mut Restoration,
    mut graph: CascadeGraph,
    has_root: bool,
) -> Result<Option<Record>, Error> {
    let moment = restoration.moment;
    let sought = |reference: &Reference| moment.and_then(|_| taken_along(WriteKind::Restore, true, reference));
    let prepared = writer.state.prepared.clone();
    let choose = |reader: &mut Reader<'_>, reference: &Reference, found: &mut Vec<_>| {
        keep_by_moment(reader, reference, found, |deleted_at| deleted_at == moment)?;
        admit_cascade(reader, prepared.as_deref(), reference, WriteKind::Restore, found)
    };
    let overflows = gather_cascade(&mut writer.reader, &mut graph, (MOST_MEMBERS, Lock::Delete), sought, choose)?;
    let (held, stuck) = held_back(&mut writer.reader, &graph, has_root)?;
    for (member, reference, parents_moment) in stuck {
        let (key, is_root) =
            (values_at(&graph.members[member].record, reference.fields).unwrap_or_default(), has_root && member == 0);
        if parents_moment != moment || (has_root && overflows.is_empty()) {
            return Err(stuck_on(&reference, is_root));
        }
        restoration.awaited.entry(RowId::new(reference.parent, &key)).or_insert((reference, key, is_root));
    }
    let mut by_moment = BTreeMap::<i64, Vec<usize>>::new();
    held.iter().for_each(|(&member, &moment)| by_moment.entry(moment).or_default().push(member));
    for (moment, members) in by_moment {
        for (registered, members) in graph.groups(members) {
            hand_over(writer, &registered, &graph.records(&members), moment)?;
        }
    }
    let root = has_root.then(|| revive(writer, &graph.members[0].registered, graph.records(&[0]))).transpose()?;
    let due = (usize::from(has_root)..graph.members.len()).filter(|member| !held.contains_key(member));
    for (registered, members) in graph.groups(due) {
        in_batches(writer, &registered, (graph.each(&members), None), |writer, _, mut rows| {
            rows.retain(|row| registered.description.is_deleted(row));
            revive(writer, &registered, rows).map(drop).map_err(|error| of_a_child(error, &registered))
        })?;
    }
    for Overflow { mut parents, reference } in overflows {
        // Nothing changes below a row that stays hidden at the same moment.
        parents.retain(|parent| held.get(parent).copied() != moment);
        let (child, hidden) = (writer.policy.registered(reference.child)?, Filter::live(reference.child).negated());
        let mut pages = pages_of_referrers(writer.policy, &graph, (&reference, &parents), (hidden, Lock::Delete))?;
        while let Some(rows) = next_page(&mut writer.reader, &mut pages)? {
            let (mut found, mut page) = (graph.outsiders(&reference, &parents, rows), CascadeGraph::default());
            choose(&mut writer.reader, &reference, &mut found)?;
            found.into_iter().for_each(|(_, row)| page.add(child, row, 0));
            restore_graph(writer, restoration, page, false)?;
        }
    }
    Ok(root.and_then(|mut rows| rows.pop()))
}

/// Those of the parents with these keys that are hidden, each with the moment of its delete.
fn hidden_parents(
    reader: &mut Reader<'_>,
    reference: &Reference,
    keys: &[Vec<Value>],
) -> Result<HashMap<RowKey, Option<i64>>, Error> {
    let (parent, on) =
        (reader.policy.registered(reference.parent)?, |row: &Record| RowKey::of_fields(row, reference.on));
    let rows = reader.unscoped(parent)?.select_among(
        &without_data(parent, Filter::EVERYTHING, Lock::Reference),
        reference.on,
        keys,
    )?;
    // A live row may have taken a hidden one's unique value.
    let (mut hidden, live): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| reference.parent.is_deleted(row));
    let live: HashSet<_> = live.iter().map(on).collect();
    hidden.retain(|row| !live.contains(&on(row)));
    let moments = deletion_moments(reader, parent, &hidden)?;
    Ok(hidden.iter().map(on).zip(moments).collect())
}

/// The members that another parent's delete would have hidden too, each with that delete's moment; and the others that
/// refer to a hidden row.
fn held_back(
    reader: &mut Reader<'_>,
    graph: &CascadeGraph,
    has_root: bool,
) -> Result<(HashMap<usize, i64>, Vec<HiddenParent>), Error> {
    let mut pending: Vec<HiddenParent> = Vec::new();
    for (registered, members) in graph.groups(0..graph.members.len()) {
        let may_hold_back = |by: &&Reference| by.parent.tombstone().is_some() && by.on_delete != OnDelete::Keep;
        for &reference in registered.references.iter().filter(may_hold_back) {
            let key = |member: usize| values_at(&graph.members[member].record, reference.fields);
            let outside = members
                .iter()
                .filter(|&&child| graph.parent_of(&reference, &graph.members[child].record).is_none())
                .filter_map(|&child| key(child));
            let hidden = hidden_parents(reader, &reference, &outside.collect::<Vec<_>>())?;
            pending.extend(
                members
                    .iter()
                    .filter_map(|&member| Some((member, reference, *hidden.get(&RowKey::of(&key(member)?))?))),
            );
        }
    }
    let mut children = vec![Vec::new(); if pending.is_empty() { 0 } else { graph.members.len() }];
    for member in 0..children.len() {
        graph.parents(member).for_each(|(&reference, parent)| children[parent].push((member, reference)));
    }
    // Those that can wait come first: a row that stays hidden may refer to what it likes.
    let (mut held, mut stuck) = (HashMap::new(), Vec::new());
    while let Some((member, reference, moment)) = pending.pop() {
        match moment.filter(|_| (member > 0 || !has_root) && reference.cascades_softly()) {
            _ if held.contains_key(&member) => {}
            Some(moment) => {
                held.insert(member, moment);
                pending.extend(children[member].iter().map(|&(child, reference)| (child, reference, Some(moment))));
            }
            None => stuck.push((member, reference, moment)),
        }
    }
    stuck.retain(|(member, ..)| !held.contains_key(member));
    stuck.sort_by_key(|&(member, ..)| member);
    Ok((held, stuck))
}

fn revive(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    old: Vec<Record>,
) -> Result<Vec<Record>, Error> {
    let (description, stamps) = (registered.description, Stamps::new(writer.policy));
    let blank = Item::empty(description);
    let (items, mut new) = (vec![&blank; old.len()], Vec::new());
    for mut row in old.iter().cloned() {
        description
            .tombstone()
            .into_iter()
            .for_each(|index| row[index] = stamps.tombstone(&description.fields[index], false));
        let row = run_before(&mut writer.transaction(), registered, row, Change::Restored)?;
        description.validate_row(&row)?;
        new.push(row);
    }
    append_displaced(&mut writer.reader, registered, &mut new)?;
    check_changed_references(&mut writer.reader, registered, &items, (&old, &new))?;
    note_deletion(writer, registered, &old, None)?;
    // Its children may have changed or gone while it was hidden.
    note_rows(writer, registered, old.iter().map(|row| (row, ParentEvent::ChildrenChanged)));
    revise(writer, registered, &items, (old, new), |_, new| Change::Restored(new.clone()))
}

fn stuck_on(reference: &Reference, is_root: bool) -> Error {
    if is_root {
        return dangling(reference).into();
    }
    let (child, parent) = (reference.child.path, reference.parent.path);
    Error::conflict(format!(
        "a row of `{child}` that would come back refers to a deleted row of `{parent}`: restore that first"
    ))
    .with_code("reference")
}

/// The fields that such an error names are not those of the row in the request.
fn of_a_child(error: Error, registered: &RegisteredResource) -> Error {
    error.within(&format!("/{}", registered.description.path))
}
