//! Children that are too many to hold go a page at a time, each page as a delete of its own inside the one above it.

use std::sync::Arc;

use resource_core::error::Error;
use resource_sql::store::Lock;

use super::WriteKind;
use super::cascade_graph::{CascadeGraph, CascadeNode, Overflow, admit_cascade, pages_of_referrers};
use super::delete::{Deletion, delete_graph};
use super::pages::next_page;
use crate::pipeline::{Reader, Writer};

pub(super) fn delete_overflow(
    writer: &mut Writer<'_>,
    deletion: &mut Deletion<'_>,
    Overflow { parents, reference }: Overflow,
) -> Result<(), Error> {
    let (child, filter) = (writer.policy.registered(reference.child)?, deletion.standing(&reference));
    let mut pages = pages_of_referrers(writer.policy, &deletion.graph, (&reference, &parents), (filter, Lock::Delete))?;
    while let Some(rows) = next_page(&mut writer.reader, &mut pages)? {
        let mut found = deletion.graph.outsiders(&reference, &parents, rows);
        found.retain(|(_, row)| !deletion.is_above(reference.child, row));
        let (mut graph, epoch) = (CascadeGraph::default(), writer.epoch());
        admit_cascade(&mut writer.reader, writer.state.prepared.as_deref(), &reference, WriteKind::Delete, &found)?;
        found.into_iter().for_each(|(parent, row)| graph.add(child, row, deletion.graph.members[parent].root));
        let mut page = Deletion { graph, epoch, whole: 0, outer: Some(deletion), ..*deletion };
        let waiting = delete_graph(writer, &mut page)?;
        let members = page.graph.members;
        for CascadeNode { registered, record, root } in waiting.into_iter().map(|member| &members[member]) {
            deletion.graph.add(registered, record.clone(), *root);
        }
    }
    Ok(())
}

/// For each member of a page, whether a row that may go later still refers to it, or to one of its children.
pub(super) fn must_wait(reader: &mut Reader<'_>, deletion: &Deletion<'_>) -> Result<Vec<bool>, Error> {
    let (graph, registry) = (&deletion.graph, Arc::clone(&reader.policy.registry));
    let mut waits = vec![false; graph.members.len()];
    if deletion.outer.is_none() {
        return Ok(waits);
    }
    let (in_reach, mut pending) = (registry.in_reach(&deletion.outermost().graph.members[0].registered), Vec::new());
    for (registered, parents) in graph.groups(0..graph.members.len()) {
        for reference in &registered.dependents {
            if !in_reach.iter().any(|reached| reached.description == reference.child) {
                continue;
            }
            let mut pages = pages_of_referrers(
                reader.policy,
                graph,
                (reference, &parents),
                (deletion.standing(reference), Lock::None),
            )?;
            while let Some(rows) = next_page(reader, &mut pages)? {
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
