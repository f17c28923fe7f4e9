//! The rows that one delete or restore reaches by cascades, and how they refer to each other.

use std::collections::HashMap;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::graph;
use resource_core::model::{Description, Filter, OnDelete, Record, Reference, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};

use super::WriteKind;
use super::pages::{Pages, without_data};
use super::reached::prepare_reached;
use crate::pipeline::pending::Prepared;
use crate::pipeline::{Policy, Reader, RegisteredResource, Registry, RowId, Scope};

/// Past this many rows, a graph's children are taken a page at a time, each page as a graph of its own.
pub(super) const MOST_MEMBERS: usize = 20_000;

/// One row of a [`CascadeGraph`].
pub(super) struct CascadeNode {
    pub registered: Arc<RegisteredResource>,
    /// Only its keys and stamps, unless the request named it.
    pub record: Record,
    /// The item of the request that led here.
    pub root: usize,
}

/// Parents come before the children that were found through them.
#[derive(Default)]
pub(super) struct CascadeGraph {
    pub members: Vec<CascadeNode>,
    by_key: HashMap<RowId, usize>,
    /// By what references lead to, where that is not just the key.
    by_target: HashMap<(&'static str, &'static [usize], RowKey), usize>,
}

/// Children that a graph had no room for.
pub(super) struct Overflow {
    pub parents: Vec<usize>,
    pub reference: Reference,
}

/// The children that a delete or restore takes along by a reference, if any.
pub(super) fn taken_along(kind: WriteKind, is_soft: bool, reference: &Reference) -> Option<Filter> {
    // A row that could not come back is left alone by a delete that can be undone.
    match (kind, is_soft) {
        (WriteKind::Restore, _) => reference.cascades_softly().then(|| Filter::live(reference.child).negated()),
        (_, true) => reference.cascades_softly().then(|| Filter::live(reference.child)),
        (_, false) => (reference.on_delete == OnDelete::Cascade).then_some(Filter::EVERYTHING),
    }
}

impl Registry {
    /// `root`, and the resources that cascades can reach from it.
    pub(super) fn in_reach<'a>(&'a self, root: &'a RegisteredResource) -> Vec<&'a RegisteredResource> {
        let children = |parent: &'static Description| {
            let references = self.registered(parent).into_iter().flat_map(|parent| &parent.dependents);
            references.filter(|by| by.on_delete == OnDelete::Cascade).map(|by| by.child).collect()
        };
        let all = graph::reachable(root.description, children).into_iter();
        all.filter_map(|description| self.registered(description).ok().map(|registered| &**registered)).collect()
    }
}

impl CascadeGraph {
    /// Does nothing for a row that is here already, which is what ends a cycle.
    pub(super) fn add(&mut self, registered: &Arc<RegisteredResource>, record: Record, root: usize) {
        let key = RowId::of(registered.description, &record);
        self.by_key.entry(key).or_insert_with(|| {
            for on in registered.dependents.iter().map(|reference| reference.on) {
                let (values, is_loose) = (|| on.iter().map(|&field| &record[field]), registered.compares_loosely(on));
                let spellings = [
                    (on != registered.description.key).then(|| RowKey::of(values())),
                    is_loose.then(|| RowKey::loose(values())),
                ];
                for spelling in spellings.into_iter().flatten() {
                    self.by_target.entry((registered.description.path, on, spelling)).or_insert(self.members.len());
                }
            }
            self.members.push(CascadeNode { registered: Arc::clone(registered), record, root });
            self.members.len() - 1
        });
    }

    pub(super) fn position(&self, description: &Description, key: &[Value]) -> Option<usize> {
        self.by_key.get(&RowId::new(description, key)).copied()
    }

    /// The member that `row` refers to.
    pub(super) fn parent_of(&self, reference: &Reference, row: &Record) -> Option<usize> {
        let values = values_at(row, reference.fields)?;
        let by_target = |spelling| self.by_target.get(&(reference.parent.path, reference.on, spelling)).copied();
        let exact = if reference.on == reference.parent.key {
            self.position(reference.parent, &values)
        } else {
            by_target(RowKey::of(&values))
        };
        exact.or_else(|| {
            by_target(RowKey::loose(&values))
                .filter(|&member| self.members[member].registered.compares_loosely(reference.on))
        })
    }

    /// The rows, found by `reference`, that are not members, each with its parent among `parents`.
    pub(super) fn outsiders(
        &self,
        reference: &Reference,
        parents: &[usize],
        rows: Vec<Record>,
    ) -> Vec<(usize, Record)> {
        let parent = |row: &Record| self.parent_of(reference, row);
        let outside = rows.into_iter().filter(|row| !self.has(reference.child, row));
        outside.map(|row| (parent(&row).unwrap_or(parents[0]), row)).collect()
    }

    pub(super) fn has(&self, description: &Description, row: &Record) -> bool {
        self.position(description, &description.key_of(row)).is_some()
    }

    fn targets(&self, reference: &Reference, positions: &[usize]) -> Vec<Vec<Value>> {
        positions.iter().filter_map(|&position| values_at(&self.members[position].record, reference.on)).collect()
    }

    /// Each member's position and row.
    pub(super) fn each<'a>(&'a self, positions: &'a [usize]) -> impl Iterator<Item = (usize, Record)> + 'a {
        positions.iter().map(|&position| (position, self.members[position].record.clone()))
    }

    /// The members that the one at `position` refers to.
    pub(super) fn parents(&self, position: usize) -> impl Iterator<Item = (&Reference, usize)> {
        let CascadeNode { registered, record, .. } = &self.members[position];
        registered.references.iter().filter_map(|reference| Some((reference, self.parent_of(reference, record)?)))
    }

    /// These members, by resource.
    pub(super) fn groups(
        &self,
        positions: impl IntoIterator<Item = usize>,
    ) -> Vec<(Arc<RegisteredResource>, Vec<usize>)> {
        let mut groups: Vec<(Arc<RegisteredResource>, Vec<usize>)> = Vec::new();
        for position in positions {
            let registered = &self.members[position].registered;
            match groups.iter_mut().find(|(known, _)| Arc::ptr_eq(known, registered)) {
                Some((_, positions)) => positions.push(position),
                None => groups.push((Arc::clone(registered), vec![position])),
            }
        }
        groups
    }

    pub(super) fn records(&self, positions: &[usize]) -> Vec<Record> {
        positions.iter().map(|&position| self.members[position].record.clone()).collect()
    }

    /// Sorts members into layers that no later one refers to, by the references that `counts`. What is in or
    /// above a cycle is left over.
    pub(super) fn layers(
        &self,
        positions: &[usize],
        counts: impl Fn(&Reference) -> bool,
    ) -> (Vec<Vec<usize>>, Vec<usize>) {
        let places: HashMap<usize, usize> = positions.iter().copied().zip(0..).collect();
        let mut referrers = vec![Vec::new(); positions.len()];
        for (place, &position) in positions.iter().enumerate() {
            let parents = self.parents(position).filter(|(reference, _)| counts(reference));
            parents.filter_map(|(_, parent)| places.get(&parent)).for_each(|&parent| referrers[parent].push(place));
        }
        let (layers, circular) = graph::layers(&referrers);
        let members = |places: Vec<usize>| places.into_iter().map(|place| positions[place]).collect();
        (layers.into_iter().map(members).collect(), members(circular))
    }
}

/// Up to `most` of the rows that refer to these members by `reference`, whether or not the caller can see them.
pub(super) fn referrers_of(
    reader: &mut Reader<'_>,
    graph: &CascadeGraph,
    (reference, parents): (&Reference, &[usize]),
    (filter, lock): (Filter, Lock),
    most: usize,
) -> Result<Vec<Record>, Error> {
    let child = reader.policy.registered(reference.child)?;
    let select = Select { limit: Some(most as u64), ..without_data(child, filter, lock) };
    reader.unscoped(child)?.select_equal(&select, reference.fields, &graph.targets(reference, parents))
}

/// Like [`referrers`], for all of them.
pub(super) fn pages_of_referrers(
    policy: &Policy,
    graph: &CascadeGraph,
    (reference, parents): (&Reference, &[usize]),
    (filter, lock): (Filter, Lock),
) -> Result<Pages, Error> {
    let child = policy.registered(reference.child)?;
    Ok(Pages::new(
        child,
        Scope::Unscoped,
        without_data(child, filter, lock),
        reference.fields,
        graph.targets(reference, parents),
    ))
}

/// Adds to the graph, level by level, the rows that `choose` picks among those that refer to it, while
/// it has no more than `most`. `sought` gives the condition for the children of a reference, or `None` to pass it by.
pub(super) fn gather_cascade(
    reader: &mut Reader<'_>,
    graph: &mut CascadeGraph,
    (most, lock): (usize, Lock),
    sought: impl Fn(&Reference) -> Option<Filter>,
    mut choose: impl FnMut(&mut Reader<'_>, &Reference, &mut Vec<(usize, Record)>) -> Result<(), Error>,
) -> Result<Vec<Overflow>, Error> {
    let (mut done, mut overflows) = (0, Vec::new());
    while done < graph.members.len() {
        let level = std::mem::replace(&mut done, graph.members.len())..done;
        for (registered, parents) in graph.groups(level) {
            for (&reference, filter) in
                registered.dependents.iter().filter_map(|dependent| Some((dependent, sought(dependent)?)))
            {
                let room = most.saturating_sub(graph.members.len());
                let rows = referrers_of(reader, graph, (&reference, &parents), (filter, lock), room + 1)?;
                if rows.len() > room {
                    overflows.push(Overflow { parents: parents.clone(), reference });
                    continue;
                }
                let (child, mut found) =
                    (reader.policy.registered(reference.child)?, graph.outsiders(&reference, &parents, rows));
                choose(reader, &reference, &mut found)?;
                found.into_iter().for_each(|(parent, row)| graph.add(child, row, graph.members[parent].root));
            }
        }
    }
    Ok(overflows)
}

/// Checks the children that a cascade has found, and sees to their `prepare` hooks.
pub(super) fn admit_cascade(
    reader: &mut Reader<'_>,
    prepared: Option<&Prepared>,
    reference: &Reference,
    kind: WriteKind,
    found: &[(usize, Record)],
) -> Result<(), Error> {
    let rows = reader.policy.check_cascade(reference, kind.verbs()[0], found)?;
    prepare_reached(reader, prepared, reader.policy.registered(reference.child)?, kind, rows)
}
