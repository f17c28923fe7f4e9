//! Deleting rows, softly or for good, with what depends on them.
//!
//! `before` hooks run from the parents down. Rows are then deleted from the children up, each followed by
//! its `after` hooks, so that these still find their parents.

use std::cell::OnceCell;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::Mode;
use resource_core::model::{Description, Filter, OnDelete, Record, Reference, Role, Verb};
use resource_core::value::Value;
use resource_sql::store::{Lock, RowChange, Select};

use super::cascade_graph::{
    CascadeGraph, CascadeNode, MOST_MEMBERS, admit_cascade, gather_cascade, pages_of_referrers, referrers_of,
    taken_along,
};
use super::delete_pages::{delete_overflow, must_wait};
use super::deletion_log::{keep_by_moment, note_deletion};
use super::guard::{check_rule, first_outside};
use super::lock::{check_version, lock_existing, reread, rows_matching};
use super::order::children_first;
use super::pages::{WHOLE_ROWS_AT_ONCE, as_they_stand, batch_size, in_batches, next_page};
use super::protected::refuse_to_delete_protected;
use super::stamp::Stamps;
use super::steps::{revise, revise_without_hooks, run_after, run_before};
use super::store::{RowChanges, Stamping, store};
use super::{Invalid, Item, WriteKind};
use crate::pipeline::policy::restricted;
use crate::pipeline::{Change, Deleted, Reader, RegisteredResource, Scope, Writer, not_found};

/// One delete: the rows that it has reached, and the items that it started from.
pub(super) struct Deletion<'a> {
    pub graph: CascadeGraph,
    pub items: &'a [&'a Item],
    /// For a soft delete, its moment. That is taken once the children are locked, and so is after that of any delete which this waited for.
    pub soft: Option<&'a OnceCell<Stamps>>,
    /// The transaction's `epoch` when the rows were read.
    pub epoch: u64,
    /// How many of the first members were read whole.
    pub whole: usize,
    /// For a page of children, the delete that they belong to.
    pub outer: Option<&'a Deletion<'a>>,
}

impl Deletion<'_> {
    /// The children that stand in the way. Even a hidden row keeps a foreign key from letting go.
    pub(super) fn standing(&self, reference: &Reference) -> Filter {
        if self.soft.is_some() { Filter::live(reference.child) } else { Filter::EVERYTHING }
    }

    /// Whether the row is a member of a delete that this one is inside.
    pub(super) fn is_above(&self, description: &Description, row: &Record) -> bool {
        std::iter::successors(self.outer, |inner| inner.outer).any(|outer| outer.graph.has(description, row))
    }

    pub(super) fn outermost(&self) -> &Self {
        self.outer.map_or(self, Self::outermost)
    }

    /// See [`Transaction::in_batches`].
    fn read_at(&self, registered: &RegisteredResource, members: &[usize]) -> Option<u64> {
        (!registered.shows_rows() || members.iter().all(|&member| member < self.whole)).then_some(self.epoch)
    }

    fn item(&self, member: usize) -> &Item {
        self.items[self.graph.members[member].root]
    }
}

pub(super) fn delete_rows(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
) -> Result<(), Error> {
    let mut rows = lock_existing(&mut writer.reader, registered, items, Deleted::Hide, Lock::Delete)?;
    check_rule(&mut writer.reader, registered, Verb::Delete, items, &rows)?;
    let (mut invalid, size) = (Invalid::default(), batch_size(registered));
    let order = if size < items.len() { children_first(registered, &rows) } else { (0..items.len()).collect() };
    let (items, mut rows): (Vec<&Item>, Vec<Record>) =
        order.into_iter().map(|at| (items[at], std::mem::take(&mut rows[at]))).unzip();
    for (batch, (items, rows)) in items.chunks(size).zip(rows.chunks_mut(size)).enumerate() {
        // An earlier row of the call may have taken this one with it.
        if batch > 0
            && (reread(&mut writer.reader, registered, rows)? == [false] || registered.description.is_deleted(&rows[0]))
        {
            continue;
        }
        let soft = registered.description.tombstone().map(|_| OnceCell::new());
        let (graph, soft, whole) = (CascadeGraph::default(), soft.as_ref(), items.len());
        let mut deletion = Deletion { graph, items, soft, epoch: writer.epoch(), whole, outer: None };
        rows.iter_mut().enumerate().for_each(|(root, row)| deletion.graph.add(registered, std::mem::take(row), root));
        invalid.collect(delete_graph(writer, &mut deletion).map(drop))?;
    }
    invalid.into_result()
}

/// Deletes soft-deleted rows for good. What depends on them is treated as for a row that has no soft delete.
pub(super) fn purge_rows(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
) -> Result<(), Error> {
    let (description, rule) = (registered.description, writer.policy.purgeable_rows(registered.description)?);
    let select = Select { lock: Lock::Delete, ..Select::new(Filter::EVERYTHING) };
    let found = rows_matching(&mut writer.reader, registered, items, description.key, Scope::EverVisible, select)?;
    let rows = Invalid::each(items.iter().copied().zip(found), |item, row| {
        let row = row.ok_or_else(|| not_found(description))?;
        if first_outside(&mut writer.reader, registered, rule.clone(), [(0, &row)].into_iter())?.is_some() {
            let is_hidden = description.is_deleted(&row);
            return Err(if is_hidden {
                not_found(description)
            } else {
                writer.policy.refusal("purge this row".to_owned())
            });
        }
        if !description.is_deleted(&row) {
            return Err(Error::conflict("only a row that has been deleted can be purged").with_code("not_deleted"));
        }
        check_version(writer.policy, description, item, &row).map(|()| row)
    })?;
    let (graph, epoch, whole) = (CascadeGraph::default(), writer.epoch(), items.len());
    let mut deletion = Deletion { graph, items, soft: None, epoch, whole, outer: None };
    rows.into_iter().enumerate().for_each(|(root, row)| deletion.graph.add(registered, row, root));
    delete_graph(writer, &mut deletion).map(drop)
}

/// Returns the members that are left to the outer delete.
pub(super) fn delete_graph(writer: &mut Writer<'_>, deletion: &mut Deletion<'_>) -> Result<Vec<usize>, Error> {
    let (roots, is_soft) = (deletion.graph.members.len(), deletion.soft.is_some());
    run_before_hooks(writer, deletion, 0..roots)?;
    let mut graph = std::mem::take(&mut deletion.graph);
    let sought = |reference: &Reference| taken_along(WriteKind::Delete, is_soft, reference);
    let overflows = gather_cascade(
        &mut writer.reader,
        &mut graph,
        (MOST_MEMBERS, Lock::Delete),
        sought,
        |reader, reference, found| {
            found.retain(|(_, row)| !deletion.is_above(reference.child, row));
            admit_cascade(reader, writer.state.prepared.as_deref(), reference, WriteKind::Delete, found)
        },
    )?;
    deletion.graph = graph;
    refuse_to_delete_protected(writer, &deletion.graph)?;
    run_before_hooks(writer, deletion, roots..deletion.graph.members.len())?;
    overflows.into_iter().try_for_each(|overflow| delete_overflow(writer, deletion, overflow))?;
    let must_wait = must_wait(&mut writer.reader, deletion)?;
    let (waiting, ready): (Vec<usize>, Vec<usize>) = (0..must_wait.len()).partition(|&member| must_wait[member]);
    delete_members(writer, deletion, &ready).map(|()| waiting)
}

fn delete_members(writer: &mut Writer<'_>, deletion: &Deletion<'_>, all: &[usize]) -> Result<(), Error> {
    let (groups, is_soft) = (deletion.graph.groups(all.iter().copied()), deletion.soft.is_some());
    let dependents = |kind| {
        groups.iter().flat_map(move |(registered, members)| {
            registered
                .dependents
                .iter()
                .filter(move |reference| reference.on_delete == kind)
                .map(move |reference| (reference, members))
        })
    };
    dependents(OnDelete::Restrict)
        .chain(dependents(OnDelete::Keep).filter(|_| !is_soft))
        .try_for_each(|(reference, parents)| refuse_if_referred(&mut writer.reader, deletion, reference, parents))?;
    // Clearing any other field sets `updated_by`, perhaps to a row that is going.
    let mut nulled: Vec<_> = dependents(OnDelete::SetNull).collect();
    nulled.sort_by_key(|(reference, _)| reference.main_field().role == Role::UpdatedBy);
    nulled.into_iter().try_for_each(|(reference, parents)| set_null(writer, deletion, reference, parents))?;

    let (mut layers, mut cyclic) = deletion.graph.layers(all, |_| true);
    layers.drain(..).try_for_each(|layer| remove_layer(writer, deletion, layer, false))?;
    let is_broken = !is_soft && !cyclic.is_empty();
    if is_broken {
        break_cycles(writer, deletion, &cyclic)?;
        (layers, cyclic) = deletion.graph.layers(&cyclic, |reference| reference.nullable_fields().next().is_none());
    }
    layers.into_iter().chain([cyclic]).try_for_each(|layer| remove_layer(writer, deletion, layer, is_broken))
}

/// Runs the `before` hooks. A hidden row that is now being purged has had them.
fn run_before_hooks(
    writer: &mut Writer<'_>,
    deletion: &Deletion<'_>,
    members: std::ops::Range<usize>,
) -> Result<(), Error> {
    let (graph, mut invalid) = (&deletion.graph, Invalid::default());
    let is_due = |member: &CascadeNode| {
        !member.registered.hooks.is_empty() && !member.registered.description.is_deleted(&member.record)
    };
    let due: Vec<usize> = members.filter(|&member| is_due(&graph.members[member])).collect();
    for run in due.chunk_by(|&a, &b| Arc::ptr_eq(&graph.members[a].registered, &graph.members[b].registered)) {
        let registered = &graph.members[run[0]].registered;
        for few in run.chunks(WHOLE_ROWS_AT_ONCE) {
            let (items, read_at) = (
                few.iter().map(|&member| deletion.item(member)).collect(),
                (few[0] < deletion.whole).then_some(writer.epoch()),
            );
            let (items, rows) = as_they_stand(writer, registered, (items, graph.records(few)), read_at)?;
            let each = items.into_iter().zip(rows);
            invalid.collect(Invalid::each(each, |_, row| {
                run_before(&mut writer.transaction(), registered, row, Change::Deleted).map(drop)
            }))?;
        }
    }
    invalid.into_result()
}

fn refuse_if_referred(
    reader: &mut Reader<'_>,
    deletion: &Deletion<'_>,
    reference: &Reference,
    parents: &[usize],
) -> Result<(), Error> {
    // If there are more children than rows going, one of them stays.
    let going = deletion.graph.members.iter().filter(|member| member.registered.description == reference.child).count();
    let standing = (deletion.standing(reference), Lock::None);
    let rows = referrers_of(reader, &deletion.graph, (reference, parents), standing, going + 1)?;
    match deletion.graph.outsiders(reference, parents, rows).first() {
        Some(&(parent, _)) => Err(restricted(reader.policy, reference).within(&deletion.item(parent).pointer)),
        None => Ok(()),
    }
}

/// An update like any other, but for hidden children, which get no hooks.
fn set_null(
    writer: &mut Writer<'_>,
    deletion: &Deletion<'_>,
    reference: &Reference,
    parents: &[usize],
) -> Result<(), Error> {
    let (child, every) = (writer.policy.registered(reference.child)?, (Filter::EVERYTHING, Lock::Update));
    let mut pages = pages_of_referrers(writer.policy, &deletion.graph, (reference, parents), every)?;
    while let Some(rows) = next_page(&mut writer.reader, &mut pages)? {
        let (found, read_at) = (deletion.graph.outsiders(reference, parents, rows), writer.epoch());
        admit_cascade(
            &mut writer.reader,
            writer.state.prepared.as_deref(),
            reference,
            WriteKind::Update(Mode::Patch),
            &found,
        )?;
        let (mut hidden, live): (Vec<_>, _) = found.into_iter().partition(|(_, row)| reference.child.is_deleted(row));
        if let Some(stamps) = deletion.soft.and_then(OnceCell::get) {
            // Those that an earlier page hid will come back with their parent.
            keep_by_moment(&mut writer.reader, reference, &mut hidden, |moment| moment != Some(stamps.microseconds()))?;
        }
        let hidden = hidden.into_iter().map(|(_, row)| row).collect();
        revise_without_hooks(writer, child, hidden, Stamping::IfChanged, |row| cleared(row, reference))?;
        in_batches(writer, child, (live, (!child.shows_rows()).then_some(read_at)), |writer, parents, old| {
            let place =
                |parent| Item { pointer: deletion.item(parent).pointer.clone(), ..Item::empty(reference.child) };
            let places: Vec<Item> = parents.into_iter().map(place).collect();
            let items: Vec<&Item> = places.iter().collect();
            let updated = |old: &Record, new: Record| Change::Updated { old: old.clone(), new };
            let new = Invalid::each(items.iter().copied().zip(&old), |_, old| {
                let new =
                    run_before(&mut writer.transaction(), child, cleared(old, reference), |new| updated(old, new))?;
                reference.child.validate_row(&new).map(|()| new)
            })?;
            revise(writer, child, &items, (old, new), |old, new| updated(old, new.clone())).map(drop)
        })?;
    }
    Ok(())
}

fn nullable_references(registered: &RegisteredResource) -> impl Iterator<Item = usize> {
    registered.references.iter().flat_map(Reference::nullable_fields)
}

/// In a cycle no row can go first, until the references that can be null are. That is no change of the rows, and nobody hears of it.
fn break_cycles(writer: &mut Writer<'_>, deletion: &Deletion<'_>, cyclic: &[usize]) -> Result<(), Error> {
    for (registered, members) in deletion.graph.groups(cyclic.iter().copied()) {
        for few in members.chunks(WHOLE_ROWS_AT_ONCE) {
            let mut old = deletion.graph.records(few);
            let mut exists = reread(&mut writer.reader, &registered, &mut old)?.into_iter();
            old.retain(|row| {
                exists.next() == Some(true) && nullable_references(&registered).any(|field| !row[field].is_null())
            });
            let mut new = old.clone();
            new.iter_mut().for_each(|row| nullable_references(&registered).for_each(|field| row[field] = Value::Null));
            let changes: Vec<_> = old.iter().zip(&new).map(|(old, new)| RowChange { old, new }).collect();
            store(writer, &registered, RowChanges::Park(&changes), &[])?;
        }
    }
    Ok(())
}

/// `is_broken`: the rows were in a cycle, and are to be shown with the references that they had.
fn remove_layer(
    writer: &mut Writer<'_>,
    deletion: &Deletion<'_>,
    layer: Vec<usize>,
    is_broken: bool,
) -> Result<(), Error> {
    for (registered, members) in deletion.graph.groups(layer) {
        let rows = (deletion.graph.each(&members), deletion.read_at(&registered, &members));
        in_batches(writer, &registered, rows, |writer, members, mut rows| {
            for (&member, row) in members.iter().zip(&mut rows).filter(|_| is_broken) {
                let as_found = &deletion.graph.members[member].record;
                nullable_references(&registered).for_each(|field| row[field] = as_found[field].clone());
            }
            let each = members.into_iter().map(|member| deletion.item(member)).zip(rows);
            let due = each.filter(|(_, row)| deletion.soft.is_none() || !registered.description.is_deleted(row));
            let soft = deletion.soft.map(|moment| moment.get_or_init(|| Stamps::for_delete(writer.policy)));
            remove_batch(writer, &registered, soft, due.unzip())
        })?;
    }
    Ok(())
}

fn remove_batch(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    soft: Option<&Stamps>,
    (items, old): (Vec<&Item>, Vec<Record>),
) -> Result<(), Error> {
    let description = registered.description;
    note_deletion(writer, registered, &old, soft.map(Stamps::microseconds))?;
    if let Some((stamps, index)) = soft.zip(description.tombstone()) {
        let mut new = old.clone();
        new.iter_mut().for_each(|row| row[index] = stamps.tombstone(&description.fields[index], true));
        // The items may be of the resource that the cascade started from.
        let place = |item: &&Item| Item { pointer: item.pointer.clone(), ..Item::empty(description) };
        let places: Vec<Item> = items.iter().map(place).collect();
        let as_change = |_: &Record, new: &Record| Change::Deleted(new.clone());
        return revise(writer, registered, &Vec::from_iter(&places), (old, new), as_change).map(drop);
    }
    store(writer, registered, RowChanges::Delete(&old), &items)?;
    let live = items.into_iter().zip(&old).filter(|(_, row)| !description.is_deleted(row));
    Invalid::each(live, |_, row| run_after(writer, registered, || Change::Deleted(row.clone()))).map(drop)
}

fn cleared(row: &Record, reference: &Reference) -> Record {
    let mut row = row.clone();
    reference.nullable_fields().for_each(|field| row[field] = Value::Null);
    row
}
