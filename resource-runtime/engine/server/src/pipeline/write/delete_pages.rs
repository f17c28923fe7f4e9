//! Children that are too many to hold go a page at a time, each page as a delete of its own inside the one above it.

use std::sync::Arc;

use resource_core::error::Error;
use resource_sql::store::Lock;

use super::Action;
use super::cascade_graph::{CascadeGraph, CascadeNode, Overflow};
use super::delete::Deletion;
use crate::pipeline::Transaction;

impl Transaction<'_> {
    pub(super) fn delete_overflow(
        &mut self,
        deletion: &mut Deletion<'_>,
        Overflow { parents, reference }: Overflow,
    ) -> Result<(), Error> {
        let (child, filter) = (self.registered(reference.child)?, deletion.standing(&reference));
        let mut pages = self.pages_of_referrers(&deletion.graph, (&reference, &parents), (filter, Lock::Delete))?;
        while let Some(rows) = self.next_page(&mut pages)? {
            let mut found = deletion.graph.outsiders(&reference, &parents, rows);
            found.retain(|(_, row)| !deletion.is_above(reference.child, row));
            let (mut graph, effects) = (CascadeGraph::default(), self.effects);
            self.admit_cascade(&reference, Action::Delete, &found)?;
            found.into_iter().for_each(|(parent, row)| graph.add(&child, row, deletion.graph.members[parent].root));
            let mut page = Deletion { graph, effects, whole: 0, outer: Some(deletion), ..*deletion };
            let waiting = self.delete_graph(&mut page)?;
            let members = page.graph.members;
            for CascadeNode { registered, record, root } in waiting.into_iter().map(|member| &members[member]) {
                deletion.graph.add(registered, record.clone(), *root);
            }
        }
        Ok(())
    }

    /// For each member of a page, whether a row that may go later still refers to it, or to one of its children.
    pub(super) fn must_wait(&mut self, deletion: &Deletion<'_>) -> Result<Vec<bool>, Error> {
        let (graph, registry) = (&deletion.graph, Arc::clone(&self.context.registry));
        let mut waits = vec![false; graph.members.len()];
        if deletion.outer.is_none() {
            return Ok(waits);
        }
        let (in_reach, mut pending) =
            (registry.in_reach(&deletion.outermost().graph.members[0].registered), Vec::new());
        for (registered, parents) in graph.groups(0..graph.members.len()) {
            for reference in &registered.dependents {
                if !in_reach.iter().any(|own| own.description == reference.child) {
                    continue;
                }
                let mut pages =
                    self.pages_of_referrers(graph, (reference, &parents), (deletion.standing(reference), Lock::None))?;
                while let Some(rows) = self.next_page(&mut pages)? {
                    let found = graph.outsiders(reference, &parents, rows).into_iter().map(|(parent, _)| parent);
                    pending.extend(found.filter(|&parent| !std::mem::replace(&mut waits[parent], true)));
                }
            }
        }
        while let Some(member) = pending.pop() {
            let parents = graph.parents(member).map(|(_, parent)| parent);
            pending.extend(parents.filter(|&parent| !std::mem::replace(&mut waits[parent], true)));
        }
        Ok(waits)
    }
}
