//! Masks that a client sends back, taken out of a body and of its children before it is admitted.
//!
//! A mask may break its field's rules, and `prepare` would take it for a new value. Where neither can happen, the masks wait
//! for the row's lock, and cost no read.

use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::child_changes::ChildChange;
use resource_core::model::input::{InputRow, Mode};
use resource_core::model::{Filter, Hop, Record, Role, Slots};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::pages::WHOLE_ROWS_AT_ONCE;
use super::prepare::has_prepare;
use super::{Write, WriteKind};
use crate::pipeline::view::whole_views;
use crate::pipeline::{Context, Policy, Reader, RegisteredResource, Scope};

/// A row of a body, and the values that its stored row is found by.
type SoughtRow<'g> = (Option<Vec<Value>>, &'g mut InputRow);

pub(super) async fn admit_unmasked<F: Future<Output = Result<Write, Error>>>(
    context: &Context,
    registered: &Arc<RegisteredResource>,
    write: Write,
    admit: impl Fn(Write) -> F,
) -> Result<Write, Error> {
    if !may_hold_masks(&context.policy, registered, &write) {
        return admit(write).await;
    }
    match admit(write.clone()).await {
        Err(error) if error.kind() == ErrorKind::Invalid => {}
        Ok(admitted) if has_prepare(registered, &admitted) => {}
        outcome => return outcome,
    }
    let shared = Arc::clone(registered);
    let read = move |reader: &mut Reader<'_>, _: &RegisteredResource| {
        let mut write = write.clone();
        without_masks(reader, &shared, &mut write).map(|()| write)
    };
    admit(context.on_primary().read(registered, read).await?).await
}

fn may_hold_masks(policy: &Policy, registered: &RegisteredResource, write: &Write) -> bool {
    matches!(write.kind, WriteKind::Update(_) | WriteKind::Upsert(_))
        && write.items.iter().any(|item| may_be_masked(policy, registered, &item.given))
}

fn may_be_masked(policy: &Policy, registered: &RegisteredResource, given: &InputRow) -> bool {
    let has_masked_child = |(member, rows): (usize, &Vec<InputRow>)| {
        let relation = registered.description.member(member).relation();
        let child = relation.and_then(|relation| policy.registry.registered((relation.target)()).ok());
        child.is_some_and(|child| rows.iter().any(|row| may_be_masked(policy, child, row)))
    };
    let sets = given.nested.iter().map(|(member, rows)| (*member, rows));
    let mut children = sets.chain(given.changes.iter().map(|(member, _, rows)| (*member, rows)));
    given.is_from_client && (registered.needs_whole_views(&policy.caller) || children.any(has_masked_child))
}

/// What `given` will be matched by once it is admitted, and placed under its `parent`.
fn sought_values(
    policy: &Policy,
    registered: &RegisteredResource,
    (given, kind): (&InputRow, WriteKind),
    parent: Option<(Hop, &Record)>,
) -> Option<Vec<Value>> {
    let is_upsert = kind.mode() == Mode::Upsert;
    let value = |&index: &usize| {
        let field = &registered.description.fields[index];
        let placed = parent.and_then(|(hop, row)| Some(&row[hop.from[hop.on.iter().position(|&on| on == index)?]]));
        match (placed, given.slots[index].clone()) {
            (Some(value), _) => Some(value.clone()),
            (_, sent) if field.is_scope() && (sent.is_none() || policy.is_held_to(field.role)) => {
                policy.scope_value(field).ok()?
            }
            (_, Some(sent)) if is_upsert && field.is_settable() => {
                policy.registry.cleaned(registered, index, sent).ok()
            }
            (_, sent) => sent,
        }
    };
    kind.matched_on(registered.description).iter().map(|index| value(index).filter(|part| !part.is_null())).collect()
}

pub(super) fn without_masks(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    write: &mut Write,
) -> Result<(), Error> {
    if may_hold_masks(reader.policy, registered, write) {
        let kind = write.kind;
        let rows = write.items.iter_mut().map(|item| &mut item.given);
        let rows = rows.map(|given| (sought_values(reader.policy, registered, (given, kind), None), given)).collect();
        take_out_masks(reader, registered, (kind, Scope::LIVE), rows)?;
    }
    Ok(())
}

fn take_out_masks(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    (kind, scope): (WriteKind, Scope),
    mut rows: Vec<SoughtRow<'_>>,
) -> Result<(), Error> {
    let (on, select) = (kind.matched_on(registered.description), Select::new(Filter::EVERYTHING));
    rows.retain(|(_, given)| may_be_masked(reader.policy, registered, given));
    for few in rows.chunks_mut(WHOLE_ROWS_AT_ONCE) {
        let sought: Vec<_> = few.iter().filter_map(|(values, _)| values.clone()).collect();
        let stored = reader.rows(registered, scope)?.match_up(&select, on, &sought)?;
        let each = few
            .iter_mut()
            .filter_map(|(values, given)| Some((&mut **given, stored.get(&RowKey::of(values.as_ref()?))?.clone())));
        let (mut given, stored): (Vec<&mut InputRow>, Vec<Record>) = each.unzip();
        if registered.needs_whole_views(&reader.policy.caller) {
            for ((given, row), view) in given.iter_mut().zip(&stored).zip(whole_views(reader, registered, &stored)?) {
                take_out(registered, given, (row, view));
            }
        }
        take_out_of_children(reader, registered, &mut given, &stored)?;
    }
    Ok(())
}

fn take_out_of_children(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    parents: &mut [&mut InputRow],
    stored: &[Record],
) -> Result<(), Error> {
    for (member, _, relation) in registered.description.relations() {
        let (hop, None) = relation.hops(registered.description) else { continue };
        let child = reader.policy.registered(hop.to)?;
        let as_set = WriteKind::Upsert(if relation.is_to_many() { hop.to.key } else { hop.on });
        let (mut in_sets, mut updated) = (Vec::new(), Vec::new());
        for (parent, row) in parents.iter_mut().zip(stored) {
            let sought = |given: &InputRow, kind| sought_values(reader.policy, child, (given, kind), Some((hop, row)));
            let sets = parent.nested.iter_mut().filter(|set| set.0 == member).flat_map(|set| &mut set.1);
            in_sets.extend(sets.map(|given| (sought(given, as_set), given)));
            let changes =
                parent.changes.iter_mut().filter(|change| (change.0, change.1) == (member, ChildChange::Update));
            updated.extend(
                changes
                    .flat_map(|change| &mut change.2)
                    .map(|given| (sought(given, WriteKind::Update(Mode::Patch)), given)),
            );
        }
        for (kind, rows) in [(as_set, in_sets), (WriteKind::Update(Mode::Patch), updated)] {
            if !rows.is_empty() {
                take_out_masks(reader, child, (kind, Scope::Across(hop)), rows)?;
            }
        }
    }
    Ok(())
}

fn take_out(registered: &RegisteredResource, given: &mut InputRow, (row, view): (&Record, Slots)) {
    for (index, (field, shown)) in registered.description.fields.iter().zip(view).enumerate() {
        let is_mask = field.role == Role::Data
            && shown.as_ref().is_some_and(|mask| !mask.is_null() && !mask.is_same(&row[index]));
        if is_mask && given.slots[index] == shown {
            given.slots[index] = None;
            given.masked.push(index);
        }
    }
}
