//! Bringing back a soft-deleted row, with the rows that the same delete hid.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Filter, Record, Reference, Verb, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Lock;

use super::cascade_graph::{CascadeGraph, MOST_MEMBERS, Overflow, taken_along};
use super::pages::without_data;
use super::references::dangling;
use super::stamp::Stamps;
use super::{Action, Item};
use crate::pipeline::touches::TouchKind;
use crate::pipeline::{Change, Deleted, RegisteredResource, RowId, Transaction};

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

impl Transaction<'_> {
    /// A row that is not deleted is left as it is, so that a restore can be repeated.
    pub(super) fn restore(&mut self, registered: &Arc<RegisteredResource>, item: &Item) -> Result<Record, Error> {
        let description = registered.description;
        if description.tombstone().is_none() {
            return Err(Error::internal(format!(
                "`{}` has no `deleted_at` or `deleted` field to restore by",
                description.name
            )));
        }
        let mut rows = self.lock_existing(registered, &[item], Deleted::Include, Lock::Delete)?;
        self.guard(registered, Verb::Restore, &[item], &rows)?;
        if !description.is_deleted(&rows[0]) {
            return Ok(rows.remove(0));
        }
        let mut restoration = Restoration { moment: self.moments(registered, &rows)?[0], awaited: HashMap::new() };
        let mut graph = CascadeGraph::default();
        graph.add(registered, rows.remove(0), 0);
        let root = self.restore_graph(&mut restoration, graph, true)?;
        for (reference, key, is_the_roots) in restoration.awaited.into_values() {
            if !self.hidden_parents(&reference, &[key])?.is_empty() {
                return Err(stuck_on(&reference, is_the_roots));
            }
        }
        root.ok_or_else(|| Error::internal("a restore returned no row"))
    }

    /// `has_root`: its first member is the request's row, which is then returned. Otherwise it is a page of children.
    fn restore_graph(
        &mut self,
        restoration: &mut Restoration,
        mut graph: CascadeGraph,
        has_root: bool,
    ) -> Result<Option<Record>, Error> {
        let moment = restoration.moment;
        let sought = |reference: &Reference| moment.and_then(|_| taken_along(Action::Restore, true, reference));
        let choose = |transaction: &mut Self, reference: &Reference, found: &mut Vec<_>| {
            transaction.keep_by_moment(reference, found, |own| own == moment)?;
            transaction.admit_cascade(reference, Action::Restore, found)
        };
        let overflows = self.gather(&mut graph, (MOST_MEMBERS, Lock::Delete), sought, choose)?;
        let (held, stuck) = self.held_back(&graph, has_root)?;
        for (member, reference, parents_moment) in stuck {
            let (key, is_root) = (
                values_at(&graph.members[member].record, reference.fields).unwrap_or_default(),
                has_root && member == 0,
            );
            if parents_moment != moment || (has_root && overflows.is_empty()) {
                return Err(stuck_on(&reference, is_root));
            }
            restoration.awaited.entry(RowId::new(reference.parent, &key)).or_insert((reference, key, is_root));
        }
        let mut by_moment = BTreeMap::<i64, Vec<usize>>::new();
        held.iter().for_each(|(&member, &moment)| by_moment.entry(moment).or_default().push(member));
        for (moment, members) in by_moment {
            for (registered, members) in graph.groups(members) {
                self.hand_over(&registered, &graph.records(&members), moment)?;
            }
        }
        let root = has_root.then(|| self.revive(&graph.members[0].registered, graph.records(&[0]))).transpose()?;
        let due = (usize::from(has_root)..graph.members.len()).filter(|member| !held.contains_key(member));
        for (registered, members) in graph.groups(due) {
            self.in_batches(&registered, (graph.each(&members), None), |transaction, _, mut rows| {
                rows.retain(|row| registered.description.is_deleted(row));
                transaction.revive(&registered, rows).map(drop).map_err(|error| of_a_child(error, &registered))
            })?;
        }
        for Overflow { mut parents, reference } in overflows {
            // Nothing changes below a row that stays hidden at the same moment.
            parents.retain(|parent| held.get(parent).copied() != moment);
            let (child, hidden) = (self.registered(reference.child)?, Filter::live(reference.child).negated());
            let mut pages = self.pages_of_referrers(&graph, (&reference, &parents), (hidden, Lock::Delete))?;
            while let Some(rows) = self.next_page(&mut pages)? {
                let (mut found, mut page) = (graph.outsiders(&reference, &parents, rows), CascadeGraph::default());
                choose(self, &reference, &mut found)?;
                found.into_iter().for_each(|(_, row)| page.add(&child, row, 0));
                self.restore_graph(restoration, page, false)?;
            }
        }
        Ok(root.and_then(|mut rows| rows.pop()))
    }

    /// Those of the parents with these keys that are hidden, each with the moment of its delete.
    fn hidden_parents(
        &mut self,
        reference: &Reference,
        keys: &[Vec<Value>],
    ) -> Result<HashMap<RowKey, Option<i64>>, Error> {
        let (parent, on) = (self.registered(reference.parent)?, |row: &Record| RowKey::of_fields(&row, reference.on));
        let rows = self.rows(&parent)?.select_among(
            &without_data(&parent, Filter::EVERYTHING, Lock::Share),
            reference.on,
            keys,
        )?;
        // A live row may have taken a hidden one's unique value.
        let (mut hidden, live): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| reference.parent.is_deleted(row));
        let live: HashSet<_> = live.iter().map(on).collect();
        hidden.retain(|row| !live.contains(&on(row)));
        let moments = self.moments(&parent, &hidden)?;
        Ok(hidden.iter().map(on).zip(moments).collect())
    }

    /// The members that another parent's delete would have hidden too, each with that delete's moment; and the others that
    /// refer to a hidden row.
    fn held_back(
        &mut self,
        graph: &CascadeGraph,
        has_root: bool,
    ) -> Result<(HashMap<usize, i64>, Vec<HiddenParent>), Error> {
        let mut pending: Vec<HiddenParent> = Vec::new();
        for (registered, members) in graph.groups(0..graph.members.len()) {
            for &reference in registered.references.iter().filter(|own| own.parent.tombstone().is_some()) {
                let key = |member: usize| values_at(&graph.members[member].record, reference.fields);
                let outside = members
                    .iter()
                    .filter(|&&own| graph.parent_of(&reference, &graph.members[own].record).is_none())
                    .filter_map(|&own| key(own));
                let hidden = self.hidden_parents(&reference, &outside.collect::<Vec<_>>())?;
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

    fn revive(&mut self, registered: &Arc<RegisteredResource>, old: Vec<Record>) -> Result<Vec<Record>, Error> {
        let (description, stamps) = (registered.description, Stamps::new(&self.context));
        let blank = Item::empty(description);
        let (items, mut new) = (vec![&blank; old.len()], Vec::new());
        for mut row in old.iter().cloned() {
            description
                .tombstone()
                .into_iter()
                .for_each(|index| row[index] = stamps.tombstone(&description.fields[index], false));
            let row = self.before(registered, row, Change::Restored)?;
            description.validate_row(&row)?;
            new.push(row);
        }
        self.check_changed_references(registered, &items, (&old, &new))?;
        self.note_deletion(registered, &old, None)?;
        // Its children may have changed or gone while it was hidden.
        self.touch(registered, old.iter().map(|row| (row, TouchKind::ChildrenChanged)));
        self.revise(registered, &items, (old, new), |_, new| Change::Restored(new.clone()))
    }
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
