//! `prepare` for the rows that a request reaches without naming them: by cascades, or as the rest of a set.
//!
//! They are listed with no lock, prepared with no connection, and found again inside the transaction. If that meets
//! a row that came meanwhile, it is undone and the steps are repeated.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::Mode;
use resource_core::model::{Filter, OnDelete, Record, Reference, Verb};
use resource_core::value::Value;
use resource_sql::store::Lock;

use super::cascade_graph::{CascadeGraph, gather_cascade, pages_of_referrers, taken_along};
use super::deletion_log::{deletion_moments, keep_by_moment};
use super::edit::list_for_edit;
use super::guard::check_rule;
use super::lock::lock_existing;
use super::pages::next_page;
use super::plan::Work;
use super::{Item, Write, WriteKind, execute, prepare};
use crate::pipeline::pending::Prepared;
use crate::pipeline::{Context, Deleted, Plan, Reader, RegisteredResource, Registry, Retry, RowId, Written};

/// After this many, rows that keep coming are prepared inside the transaction.
const MOST_LISTINGS: usize = 4;

/// The keys of rows that a write will reach, in runs.
#[derive(Default)]
pub(super) struct Reached(Vec<(Arc<RegisteredResource>, WriteKind, Vec<Vec<Value>>)>);

fn entry(registered: &RegisteredResource, kind: WriteKind, key: &[Value]) -> (RowId, u8) {
    (RowId::new(registered.description, key), kind.verbs()[0] as u8)
}

impl Reached {
    pub(super) fn add<'r>(
        &mut self,
        registered: &Arc<RegisteredResource>,
        kind: WriteKind,
        rows: impl IntoIterator<Item = &'r Record>,
    ) {
        if registered.has_prepare() {
            self.0.push((
                Arc::clone(registered),
                kind,
                rows.into_iter().map(|row| registered.description.key_of(row)).collect(),
            ));
        }
    }
}

impl Registry {
    /// Whether a delete or restore of this resource's rows can reach others that have a `prepare` hook.
    pub(super) fn cascades_to_prepare(&self, registered: &RegisteredResource) -> bool {
        let references = self.in_reach(registered).into_iter().flat_map(|resource| &resource.dependents);
        references
            .filter(|reference| matches!(reference.on_delete, OnDelete::Cascade | OnDelete::SetNull))
            .any(|reference| self.prepares(reference))
    }

    fn prepares(&self, reference: &Reference) -> bool {
        self.registered(reference.child).is_ok_and(|child| child.has_prepare())
    }
}

/// Makes sure that `prepare` has run for these rows.
pub(super) fn prepare_reached<'r>(
    reader: &mut Reader<'_>,
    prepared: Option<&Prepared>,
    registered: &RegisteredResource,
    kind: WriteKind,
    rows: impl IntoIterator<Item = &'r Record>,
) -> Result<(), Error> {
    if !registered.has_prepare() {
        return Ok(());
    }
    let description = registered.description;
    let keys = rows.into_iter().map(|row| description.key_of(row));
    let missed = keys.filter(|key| prepared.is_none_or(|known| !known.done.contains(&entry(registered, kind, key))));
    let mut write = Write::of(kind, missed.map(|key| Item::by_key(description, key)).collect());
    match prepared {
        _ if write.items.is_empty() => Ok(()),
        Some(known) if !known.is_last_try => Err(Retry::Unprepared.into()),
        _ => prepare::run_blocking(reader, registered, &mut write),
    }
}

/// Lists what a delete or restore of these items will reach, if it is allowed.
pub(super) fn list_for_write(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    write: &Write,
    reached: &mut Reached,
) -> Result<(), Error> {
    let (items, is_restore) = (write.items.iter().collect::<Vec<_>>(), write.kind == WriteKind::Restore);
    let (deleted, verb) = if is_restore { (Deleted::Include, Verb::Restore) } else { (Deleted::Hide, Verb::Delete) };
    let rows = lock_existing(reader, registered, &items, deleted, Lock::None)?;
    check_rule(reader, registered, verb, &items, &rows)?;
    list_cascades(reader, registered, write.kind, rows, reached)
}

pub(super) fn list_cascades(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    kind: WriteKind,
    mut rows: Vec<Record>,
    reached: &mut Reached,
) -> Result<(), Error> {
    if !reader.policy.registry.cascades_to_prepare(registered) {
        return Ok(());
    }
    if kind == WriteKind::Delete {
        return list_graph(reader, registered, (kind, None), rows, reached);
    }
    rows.retain(|row| registered.description.is_deleted(row));
    let moments = deletion_moments(reader, registered, &rows)?;
    let mut known = rows.into_iter().zip(moments).filter(|(_, moment)| moment.is_some());
    known.try_for_each(|(row, moment)| list_graph(reader, registered, (kind, moment), vec![row], reached))
}

fn list_graph(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    (kind, moment): (WriteKind, Option<i64>),
    rows: Vec<Record>,
    reached: &mut Reached,
) -> Result<(), Error> {
    let (registry, mut graph) = (Arc::clone(&reader.policy.registry), CascadeGraph::default());
    rows.into_iter().for_each(|row| graph.add(registered, row, 0));
    let matters = |reference: &Reference| {
        registry.prepares(reference)
            || registry.registered(reference.child).is_ok_and(|child| registry.cascades_to_prepare(child))
    };
    let is_soft = registered.description.tombstone().is_some();
    let sought = |reference: &Reference| taken_along(kind, is_soft, reference).filter(|_| matters(reference));
    gather_cascade(reader, &mut graph, (u32::MAX as usize, Lock::None), sought, |reader, reference, found| {
        if kind == WriteKind::Restore {
            keep_by_moment(reader, reference, found, |deleted_at| deleted_at == moment)?;
        }
        let due = reader.policy.check_cascade(reference, kind.verbs()[0], found)?;
        reader.policy.registered(reference.child).map(|child| reached.add(child, kind, due))
    })?;
    for (registered, parents) in graph.groups((0..graph.members.len()).filter(|_| kind == WriteKind::Delete)) {
        for reference in registered
            .dependents
            .iter()
            .filter(|reference| reference.on_delete == OnDelete::SetNull && registry.prepares(reference))
        {
            let (child, update) = (reader.policy.registered(reference.child)?, WriteKind::Update(Mode::Patch));
            let mut pages =
                pages_of_referrers(reader.policy, &graph, (reference, &parents), (Filter::EVERYTHING, Lock::None))?;
            while let Some(rows) = next_page(reader, &mut pages)? {
                let found = graph.outsiders(reference, &parents, rows);
                reached.add(child, update, reader.policy.check_cascade(reference, Verb::Update, &found)?);
            }
        }
    }
    Ok(())
}

/// Writes the plan in a transaction, after the `prepare` hooks of the rows that it reaches.
pub(super) async fn write(context: &Context, plan: &Arc<Plan>) -> Result<Written, Error> {
    let (registered, mut prepared, mut listings) = (&plan.registered, Arc::<Prepared>::default(), 0);
    let primary = context.on_primary();
    loop {
        let shared = Arc::clone(plan);
        let listing = primary.read(registered, move |reader, _| {
            let mut reached = Reached::default();
            match list(reader, &shared, &mut reached) {
                Ok(()) => Ok(reached),
                // A refusal is the transaction's to give, under its locks.
                Err(error) if error.kind().status() < 500 => Ok(Reached::default()),
                Err(error) => Err(error),
            }
        });
        let (Reached(runs), state) = (listing.await?, Arc::make_mut(&mut prepared));
        let known = state.done.len();
        for (registered, kind, keys) in runs {
            for key in keys.into_iter().filter(|key| state.done.insert(entry(&registered, kind, key))) {
                prepare::run(
                    &context.policy,
                    &registered,
                    &mut Write::one(kind, Item::by_key(registered.description, key)),
                )
                .await?;
            }
        }
        listings += 1;
        // Rows that no listing finds are made by the transaction's plan hooks.
        state.is_last_try = listings == MOST_LISTINGS || (listings > 1 && state.done.len() == known);
        let (shared, state) = (Arc::clone(plan), Arc::clone(&prepared));
        let outcome = context.transact(Some(registered), move |writer| {
            writer.state.prepared = Some(Arc::clone(&state));
            execute::execute(writer, &shared)
        });
        match outcome.await {
            Err(error) if Retry::of(&error) == Some(Retry::Unprepared) && !prepared.is_last_try => {}
            outcome => return outcome,
        }
    }
}

fn list(reader: &mut Reader<'_>, plan: &Plan, reached: &mut Reached) -> Result<(), Error> {
    match &plan.work {
        Work::Rows(write) => list_for_write(reader, &plan.registered, write, reached),
        Work::Related(parent, edit, nested) => list_for_edit(reader, parent, *edit, nested, reached),
        Work::Referred(..)
        | Work::Purge(_)
        | Work::Action(_)
        | Work::Edited { .. }
        | Work::Matching(..)
        | Work::Custom(..) => Ok(()),
    }
}
