//! Past states of rows, as the caller may see them. A member that cannot be shown truly and safely is left out.

use resource_core::budget::Budget;
use resource_core::error::Error;
use resource_core::model::dto::placeholder;
use resource_core::model::{Description, Expression, Record, Slots, Source};
use resource_core::value::Value;

use super::visibility::row_state;
use crate::pipeline::projection::Presence;
use crate::pipeline::view::{make_views, possible_views};
use crate::pipeline::{AtHand, Projection, Reader};

/// A recorded state, with what became of its row.
#[derive(Clone, Copy)]
pub(super) struct PastState<'a> {
    pub recorded: &'a Slots,
    pub now: Option<&'a Record>,
    /// Its last state, if it was deleted for good.
    pub end: Option<&'a Slots>,
}

/// A field, with its old and its new value.
pub(super) type FieldChange = (usize, Value, Value);

/// The fields that two views both show, and differently. Where there is no view, all its fields are null.
pub(super) fn changes_between(description: &Description, [old, new]: &[Option<Slots>; 2]) -> Vec<FieldChange> {
    let value =
        |view: &Option<Slots>, field: usize| view.as_ref().map_or(Some(Value::Null), |view| view[field].clone());
    let all = (0..description.fields.len()).filter_map(|field| Some((field, value(old, field)?, value(new, field)?)));
    all.filter(|(_, old, new)| !old.is_same(new)).collect()
}

/// What [`changes_between`] needs of a view: its stored fields, and whatever a `view` hook is to be given with them.
pub(super) fn for_changes(reader: &Reader<'_>, projection: &Projection) -> Projection {
    let mut alone = projection.without_includes();
    if !projection.registered.has_view_hook(&reader.policy.caller) {
        alone.members[projection.registered.description.fields.len()..].fill(Presence::Absent);
    }
    alone
}

pub(super) fn completed(description: &Description, slots: Slots) -> Record {
    slots.into_iter().zip(description.fields).map(|(slot, field)| slot.unwrap_or_else(|| placeholder(field))).collect()
}

fn computed_members(projection: &Projection) -> Vec<usize> {
    projection
        .derived()
        .filter(|(_, member)| matches!(member.source, Source::Computed { .. }))
        .map(|(at, _)| at)
        .collect()
}

fn shows(view: &Slots, field: usize, stored: &Value) -> bool {
    view[field].as_ref().is_some_and(|shown| shown.is_same(stored))
}

/// Views with every member, for typed code. `None` where a computed field would have to be given made-up values, or
/// where a user's code fails: an entry never changes, so to fail on it would stop its readers for good.
pub(super) fn whole_past_views(
    reader: &mut Reader<'_>,
    projection: &Projection,
    (states, at_hand): (&[PastState<'_>], &AtHand),
) -> Result<Vec<Option<Slots>>, Error> {
    let (description, computes) = (projection.registered.description, !computed_members(projection).is_empty());
    let known = states.iter().map(|state| row_state(reader.policy, description, state.recorded, state.now).slots);
    let records: Vec<_> =
        known.map(|slots| (!computes || !slots.contains(&None)).then(|| completed(description, slots))).collect();
    let usable: Vec<_> = records.iter().flatten().cloned().collect();
    let mut views = possible_views(reader, projection, &usable, at_hand)?.into_iter();
    Ok(records.iter().map(|record| record.as_ref().and_then(|_| views.next()?)).collect())
}

/// `may_be_present`: a state that is the row's own now may be shown as that.
pub(super) fn past_views(
    reader: &mut Reader<'_>,
    projection: &Projection,
    (states, at_hand): (&[PastState<'_>], &AtHand),
    may_be_present: bool,
) -> Result<Vec<Slots>, Error> {
    let (description, computed) = (projection.registered.description, computed_members(projection));
    let has_hooks = projection.registered.has_view_hook(&reader.policy.caller);
    let whole = whole_past_views(reader, projection, (states, at_hand))?;

    // With no computed fields a hook cannot be asked, so then the key alone is shown.
    let mut lesser = projection.clone();
    let is_dropped = |at: usize| computed.contains(&at) || (has_hooks && !description.key.contains(&at));
    lesser
        .members
        .iter_mut()
        .enumerate()
        .filter(|(at, _)| is_dropped(*at))
        .for_each(|(_, presence)| *presence = Presence::Absent);
    lesser.is_key_only = has_hooks;
    let lost = states.iter().zip(&whole).filter(|(_, view)| view.is_none());
    let lost: Vec<_> = lost
        .map(|(state, _)| completed(description, row_state(reader.policy, description, state.recorded, None).slots))
        .collect();
    let keys = make_views(reader, &Projection::key_only(&projection.registered), &lost, Budget::UNLIMITED)?;
    let mut lesser =
        possible_views(reader, &lesser, &lost, at_hand)?.into_iter().zip(keys).map(|(view, key)| view.unwrap_or(key));
    let mut views: Vec<_> = whole.into_iter().filter_map(|view| view.or_else(|| lesser.next())).collect();

    if has_hooks {
        hide_masked(reader, projection, states, &mut views)?;
    }
    for (view, PastState { recorded, now, .. }) in views.iter_mut().zip(states) {
        let is_present = |now: &Record| {
            recorded.iter().zip(now).all(|(then, now)| then.as_ref().is_none_or(|past| past.is_same(now)))
        };
        let has_gaps = recorded.iter().zip(description.fields).any(|(then, field)| then.is_none() && !field.is_scope());
        if !(may_be_present && now.is_some_and(is_present)) {
            computed.iter().filter(|_| has_gaps).for_each(|&member| view[member] = None);
            for (member, field) in projection.derived() {
                let is_lost =
                    |value: &Expression| (0..recorded.len()).any(|at| recorded[at].is_none() && value.reads(at));
                // The database would work it out from the row as it is now.
                let is_unknown = || !at_hand.aggregates.has(member);
                if field.formula().is_some() && projection.local_value(member).map_or_else(is_unknown, is_lost) {
                    view[member] = None;
                }
            }
        }
        for (slot, then) in view.iter_mut().zip(recorded.iter()) {
            match then {
                None => *slot = None,
                Some(Value::Unfit(text)) => *slot = slot.take().filter(|_| !has_hooks).map(|_| (**text).clone()),
                Some(_) => {}
            }
        }
    }
    Ok(views)
}

/// Takes out each past value that the `view` hooks would hide if the row's last state had it.
fn hide_masked(
    reader: &mut Reader<'_>,
    projection: &Projection,
    states: &[PastState<'_>],
    views: &mut [Slots],
) -> Result<(), Error> {
    let description = projection.registered.description;
    // Each trial is a row for the hooks, and the fields of a state that it decides.
    let (mut trials, mut decided) = (Vec::new(), Vec::new());
    for (at, (state, view)) in states.iter().zip(&*views).enumerate() {
        let end =
            || state.end.map(|end| completed(description, row_state(reader.policy, description, end, None).slots));
        let Some(last) = state.now.cloned().or_else(end) else { continue };
        let each = state.recorded.iter().enumerate().filter_map(|(field, then)| Some((field, then.as_ref()?)));
        let shown = each.filter(|&(field, then)| !description.key.contains(&field) && shows(view, field, then));
        let (same, changed): (Vec<_>, Vec<_>) = shown.partition(|&(field, then)| then.is_same(&last[field]));
        for fields in changed.into_iter().map(|single| vec![single]).chain([same]).filter(|fields| !fields.is_empty()) {
            let mut trial = last.clone();
            fields.iter().for_each(|&(field, then)| trial[field] = then.clone());
            trials.push(trial);
            decided.push((at, fields));
        }
    }
    // A trial is no real row, and code may fail on it. Nothing that is in doubt is then shown.
    let outcomes = possible_views(reader, projection, &trials, &AtHand::default())?;
    for (trial, (at, fields)) in decided.into_iter().enumerate() {
        let is_hidden =
            |&(field, then): &(usize, &Value)| !outcomes[trial].as_ref().is_some_and(|view| shows(view, field, then));
        fields.into_iter().filter(is_hidden).for_each(|(field, _)| views[at][field] = None);
    }
    Ok(())
}
