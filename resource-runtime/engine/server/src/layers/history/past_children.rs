//! A row's `inline` children as they were, for one caller. Their past is their present, with the later entries undone.

use std::cmp::Ordering;
use std::collections::HashMap;

use resource_core::error::Error;
use resource_core::model::{
    Comparison, ExpressionStep, Filter, Hop, Order, Record, Rollup, Slots, Source, Statistic, values_at,
};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Select, calculate};

use super::children::{ChangedChild, RecordedChildren, recorded_relations};
use super::entry::{Entry, NEW};
use super::feed::has_policies;
use super::key_history::{KeyHistory, each_entry, id_is, newest_entries};
use super::states::{FieldChange, PastState, changes_between, completed, for_changes, past_views};
use super::visibility::{RowState, distinct, history_scope, row_state, rule_holds};
use crate::pipeline::policy::unless_refused;
use crate::pipeline::view::possible_views;
use crate::pipeline::{AtHand, Operation, Projection, Reader, RegisteredResource, bad_query};

/// What happened to one child in an entry. To come into the set is a create, and to leave it is a delete.
pub(crate) struct ChildItem {
    pub operation: Operation,
    pub key: Vec<Value>,
    pub changes: Vec<FieldChange>,
}

/// A state of a child, with its scope.
type ScopedChild = (Slots, Option<Value>);

/// A state of a child, and the row that has its key now.
struct PastChild {
    recorded: Slots,
    now: Option<Record>,
    /// If no row has, its last state among the children.
    end: Option<Slots>,
}

impl PastChild {
    fn state(&self) -> PastState<'_> {
        PastState { recorded: &self.recorded, now: self.now.as_ref(), end: self.end.as_ref() }
    }
}

/// For each of some states of children with their scopes, the child if the caller may see it, both as it was and as it is, or last was.
/// `since` are the parent's entries from the oldest that the states are of.
fn in_sight(
    reader: &mut Reader<'_>,
    (parent, member, hop): (&RegisteredResource, usize, Hop),
    since: Filter,
    states: Vec<ScopedChild>,
) -> Result<Vec<Option<PastChild>>, Error> {
    let (policy, child, description) = (reader.policy, reader.policy.registered(hop.to)?, hop.to);
    let rule = history_scope(policy, child, description.history.and_then(|own| own.access), "read the history of")?;
    let scope = parent.history()?.callers_scope(policy, description)?;
    let key_of = |state: &Slots| Vec::from_iter(description.key.iter().filter_map(|&field| state[field].clone()));
    let keys = distinct(&Vec::from_iter(states.iter().map(|(state, _)| key_of(state))));
    let select = Select { memory: Some(policy.registry.limits.loading()), ..Select::new(Filter::EVERYTHING) };
    let rows = reader.unscoped(child)?.select_among(&select, description.key, &keys)?;
    let rows: HashMap<_, _> = rows.into_iter().map(|row| (description.row_key(&row), row)).collect();
    let now = |state: &Slots| rows.get(&RowKey::of(&key_of(state)));
    let mut ends: HashMap<_, _> = states
        .iter()
        .filter(|(state, _)| now(state).is_none())
        .map(|(state, _)| (RowKey::of(&key_of(state)), Some(state.clone())))
        .collect();
    let is_guarded = rule != policy.own_rows(description)? || child.has_view_hook(&policy.caller);
    if is_guarded && !ends.is_empty() {
        each_entry(reader, parent, since, |entry| {
            let RecordedChildren::Known(changes) = entry.children(parent.description.member(member), hop) else {
                ends.values_mut().for_each(|end| *end = None);
                return true;
            };
            for change in changes {
                ends.get_mut(&RowKey::of(&change.key))
                    .into_iter()
                    .for_each(|end| *end = change.new.clone().or(change.old.clone()));
            }
            true
        })?;
    }
    // It may have gone on to another parent, of which only its own history tells.
    if let Some(own) = child.history().ok().filter(|_| is_guarded) {
        for key in keys.iter().filter(|key| !rows.contains_key(&RowKey::of(*key))) {
            let last = newest_entries(reader, child, own.of_row(key).and(Filter::Null(NEW)), (0, 1))?.pop();
            ends.extend(last.map(|last| (RowKey::of(key), last.old.filter(|_| !last.kind.is_erasure()))));
        }
    }
    let end = |state: &Slots| ends.get(&RowKey::of(&key_of(state)))?.as_ref();
    let then: Vec<_> = states.iter().map(|(state, _)| row_state(policy, description, state, now(state))).collect();
    let last = |(state, _): &(Slots, _)| {
        now(state).map_or_else(|| row_state(policy, description, end(state).unwrap_or(state), None), RowState::present)
    };
    let last: Vec<_> = states.iter().map(last).collect();
    let verdicts = rule_holds(reader, child, &rule, &then)?.into_iter().zip(rule_holds(reader, child, &rule, &last)?);
    let each = states.iter().zip(verdicts).map(|((state, theirs), verdict)| {
        let can_be_judged = now(state).is_some() || (end(state).is_some() && !has_policies(policy, child));
        let is_shown = can_be_judged && (scope.is_none() || *theirs == scope) && verdict == (Some(true), Some(true));
        is_shown.then(|| PastChild { recorded: state.clone(), now: now(state).cloned(), end: end(state).cloned() })
    });
    Ok(each.collect())
}

/// Whether the `view` hooks of the parent show its children as they are. If not, their past would tell what those hide.
fn are_unmasked(
    reader: &mut Reader<'_>,
    projection: &Projection,
    member: usize,
    reach: &KeyHistory,
) -> Result<bool, Error> {
    if !projection.registered.has_view_hook(&reader.policy.caller) {
        return Ok(true);
    }
    let Some(now) = &reach.now else { return Ok(false) };
    let (mut bare, rows) = (projection.clone(), std::slice::from_ref(now));
    bare.is_key_only = true;
    let mut shown = |projection: &Projection| {
        let view = possible_views(reader, projection, rows, &AtHand::default())?.remove(0);
        Ok::<_, Error>(view.and_then(|mut view| view[member].take()))
    };
    Ok(shown(projection)?.zip(shown(&bare)?).is_some_and(|(masked, bare)| masked.is_same(&bare)))
}

/// For each of `entries`, what happened to the rows of a relation that `projection` includes, if that is known.
pub(super) fn child_items(
    reader: &mut Reader<'_>,
    projection: &Projection,
    (member, hop): (usize, Hop),
    (reach, entries): (&KeyHistory, &[Entry]),
) -> Result<Vec<Option<Vec<ChildItem>>>, Error> {
    let (parent, is_shown) = (&*projection.registered, are_unmasked(reader, projection, member, reach)?);
    let known = |entry: &Entry| match entry.children(parent.description.member(member), hop) {
        RecordedChildren::Known(changes) if is_shown => Some(changes),
        _ => None,
    };
    let changes: Vec<Option<Vec<ChangedChild>>> = entries.iter().map(known).collect();
    let sides = changes
        .iter()
        .flatten()
        .flatten()
        .flat_map(|change| change.old.iter().chain(&change.new).map(|state| (state.clone(), change.scope.clone())));
    let oldest = entries.iter().map(|entry| entry.id).min().unwrap_or_default();
    let sides = in_sight(reader, (parent, member, hop), reach.since(oldest), sides.collect())?;
    let states: Vec<_> = sides.iter().flatten().map(PastChild::state).collect();
    let below = projection.included(member).ok_or_else(|| Error::internal("not included"))?;
    let below = &for_changes(reader, below);
    let mut views = past_views(reader, below, (&states, &AtHand::default()), false)?.into_iter();
    let mut views = sides.iter().map(|side| side.as_ref().and_then(|_| views.next()));
    let mut item = |change: ChangedChild| {
        let sides = [&change.old, &change.new].map(|side| side.as_ref().and_then(|_| views.next()?));
        let operation = match &sides {
            [None, None] => return None,
            [None, _] => Operation::Create,
            [_, None] => Operation::Delete,
            _ => Operation::Update,
        };
        Some(ChildItem { operation, key: change.key, changes: changes_between(hop.to, &sides) })
    };
    Ok(changes.into_iter().map(|changes| Some(changes?.into_iter().filter_map(&mut item).collect())).collect())
}

/// A row as an entry left it, with its children of that time.
pub(super) struct PastFamily<'a> {
    projection: &'a Projection,
    state: PastState<'a>,
    record: Record,
    /// For each relation that the entry recorded and the view needs, the rows in sight, if they are known.
    sets: Vec<(usize, Hop, Option<Vec<PastChild>>)>,
}

impl<'a> PastFamily<'a> {
    pub(super) fn read(
        reader: &mut Reader<'_>,
        projection: &'a Projection,
        (reach, entry): (&KeyHistory, &Entry),
        state: PastState<'a>,
    ) -> Result<Self, Error> {
        let (parent, owner) = (&*projection.registered, projection.registered.description);
        let record = completed(owner, row_state(reader.policy, owner, state.recorded, state.now).slots);
        let mut family = Self { projection, state, record, sets: Vec::new() };
        let works_out = projection.derived().any(|(_, member)| member.relation().is_none());
        for (member, hop) in
            recorded_relations(owner).filter(|&(member, _)| works_out || projection.included(member).is_some())
        {
            if !matches!(entry.children(owner.member(member), hop), RecordedChildren::Unrecorded) {
                let states = family.children_at(reader, (member, hop), (reach, entry))?;
                let set = states
                    .map(|states| {
                        unless_refused(in_sight(reader, (parent, member, hop), reach.since(entry.id), states))
                    })
                    .transpose()?;
                family.sets.push((member, hop, set.flatten().map(|set| set.into_iter().flatten().collect())));
            }
        }
        Ok(family)
    }

    /// Each child of that time with its scope, whoever asks. `None` if a later entry does not tell of them.
    fn children_at(
        &self,
        reader: &mut Reader<'_>,
        (member, hop): (usize, Hop),
        (reach, entry): (&KeyHistory, &Entry),
    ) -> Result<Option<Vec<ScopedChild>>, Error> {
        let (parent, child) = (&*self.projection.registered, reader.policy.registered(hop.to)?);
        // First, so that any change which they lack is among the entries.
        let select =
            Select { memory: Some(reader.policy.registry.limits.loading()), ..Select::new(Filter::live(hop.to)) };
        let values = Vec::from_iter(self.state.now.and_then(|now| values_at(now, hop.from)));
        let present = reader.unscoped(child)?.select_equal(&select, hop.on, &values)?;
        let (mut undone, mut is_known) = (HashMap::new(), true);
        let later = id_is(if entry.new.is_some() { Comparison::Greater } else { Comparison::GreaterOrEqual }, entry.id);
        each_entry(reader, parent, reach.entries.clone().and(later), |later| {
            match later.children(parent.description.member(member), hop) {
                RecordedChildren::Known(changes) => {
                    changes.into_iter().for_each(|ChangedChild { key, old, scope, .. }| {
                        undone.entry(RowKey::of(&key)).or_insert(old.map(|old| (old, scope)));
                    })
                }
                _ => is_known = false,
            }
            is_known && later.new.is_some()
        })?;
        let history = parent.history()?;
        for row in &present {
            undone
                .entry(hop.to.row_key(row))
                .or_insert_with(|| Some((RowState::present(row).slots, Some(history.scope_of(hop.to, row)))));
        }
        Ok(is_known.then(|| undone.into_values().flatten().collect()))
    }

    /// The row's view. Its children, and what is worked out from them, are those of that time, or are left out.
    pub(super) fn view(mut self, reader: &mut Reader<'_>) -> Result<Slots, Error> {
        let (projection, owner) = (self.projection, self.projection.registered.description);
        let (mut at_hand, mut unknown) = (AtHand::default(), Vec::new());
        for (member, field) in projection.derived().filter(|&(member, _)| projection.local_value(member).is_none()) {
            match field.source {
                Source::Aggregate(_) | Source::Calculated(_) => match self.worked_out(reader, member)? {
                    Some(Value::Unfit(_)) => unknown.push(member),
                    Some(value) => {
                        let row = [self.record.clone(), vec![value]].concat();
                        at_hand.aggregates.add(owner, &[row], [(member, owner.fields.len())].into_iter())?;
                    }
                    None => {}
                },
                Source::Computed { needs: Some(relation), .. } if self.is_unknown(relation) => unknown.push(member),
                _ => unknown.extend(self.is_unknown(member).then_some(member)),
            }
        }
        for (member, hop, set) in &mut self.sets {
            let Some(set) = set else { continue };
            let subset = projection.included(*member).and_then(|below| below.subset.clone());
            let mut in_order = |order: Vec<Order>, size: Option<u32>| {
                let order = owner.member(*member).order_or_own(order);
                let order = if order.is_empty() { reader.policy.default_order(hop.to) } else { order };
                sort(set, &hop.to.total_order(order), *hop)?;
                let each = set.iter().take(size.map_or(usize::MAX, |size| size as usize));
                Ok::<_, Error>((*member, each.map(|child| whole(reader, *hop, child)).collect()))
            };
            at_hand.related.push(in_order(Vec::new(), None)?);
            at_hand.subsets.extend(subset.map(|subset| in_order(subset.order, subset.size)).transpose()?);
        }
        let mut view = past_views(reader, projection, (&[self.state], &at_hand), false)?.remove(0);
        unknown.into_iter().for_each(|member| view[member] = None);
        for (member, hop, set) in &self.sets {
            if let (Some(below), Some(set), Some(shown)) = (projection.included(*member), set, &mut view[*member]) {
                let states: Vec<_> = set.iter().map(PastChild::state).collect();
                keep_to(shown, &past_views(reader, below, (&states, &AtHand::default()), false)?, *hop);
            }
        }
        Ok(view)
    }

    fn is_unknown(&self, relation: usize) -> bool {
        self.sets.iter().any(|(member, _, set)| *member == relation && set.is_none())
    }

    /// The value of a member that is made of the children, which is unfit if it cannot be told. `None` for any other member.
    fn worked_out(&self, reader: &mut Reader<'_>, member: usize) -> Result<Option<Value>, Error> {
        let owner = self.projection.registered.description;
        let (value, mut totals) = (reader.policy.expression(owner, member)?, Vec::new());
        for leaf in value.leaves() {
            let ExpressionStep::Rollup(rollup) = leaf else { continue };
            let Some((_, hop, set)) = self.sets.iter().find(|(_, hop, _)| rollup.hops[0].0 == *hop) else { continue };
            totals.push((leaf, set.as_ref().map(|set| total(reader, rollup, *hop, set)).transpose()?.flatten()));
        }
        let known = |step: &ExpressionStep| totals.iter().find(|(leaf, _)| *leaf == step)?.1.clone();
        Ok((!totals.is_empty()).then(|| value.evaluate(owner.member(member).kind, &self.record, &known)))
    }
}

fn whole(reader: &Reader<'_>, hop: Hop, child: &PastChild) -> Record {
    completed(hop.to, row_state(reader.policy, hop.to, &child.recorded, child.now.as_ref()).slots)
}

fn sort(set: &mut [PastChild], order: &[Order], hop: Hop) -> Result<(), Error> {
    if order.iter().any(|term| !term.path.relations.is_empty() || term.field() >= hop.to.fields.len()) {
        return Err(bad_query(format!("with `as_of`, `{}` can be sorted only by their stored fields", hop.to.path)));
    }
    set.sort_by(|one, other| {
        let each = order.iter().map(|term| {
            let [one, other] = [one, other].map(|child| child.recorded[term.field()].as_ref().unwrap_or(&Value::Null));
            if term.is_descending() { other.compare(one) } else { one.compare(other) }
        });
        each.fold(Ordering::Equal, Ordering::then)
    });
    Ok(())
}

/// `None` if it takes rows beyond the children in sight, or values that were not recorded.
fn total(reader: &mut Reader<'_>, rollup: &Rollup, hop: Hop, set: &[PastChild]) -> Result<Option<Value>, Error> {
    let ([(_, condition)], child) = (&rollup.hops[..], reader.policy.registered(hop.to)?) else { return Ok(None) };
    let policy = reader.policy;
    // With `all_rows`, it counts rows that are out of sight too.
    let parts = |filter: Filter| if let Filter::All(parts) = filter { parts } else { vec![filter] };
    let asked = parts(condition.clone());
    if !parts(policy.reachable(hop)?).iter().all(|part| asked.contains(part)) {
        return Ok(None);
    }
    let states: Vec<_> = set.iter().map(|row| row_state(policy, hop.to, &row.recorded, row.now.as_ref())).collect();
    let (mut rows, mut calculation) = (Vec::new(), rollup.calculation);
    for (row, verdict) in set.iter().zip(rule_holds(reader, child, condition, &states)?) {
        let reads = |field| rollup.of.as_ref().map_or(calculation.field == Some(field), |value| value.reads(field));
        if verdict.is_none() || (0..row.recorded.len()).any(|field| row.recorded[field].is_none() && reads(field)) {
            return Ok(None);
        }
        let record = whole(reader, hop, row);
        let value = calculation.field.map(|field| match &rollup.of {
            Some(value) => value.evaluate(hop.to.member(field).kind, &record, &|_| None),
            None => record[field].clone(),
        });
        if matches!(value, Some(Value::Unfit(_))) {
            return Ok(None);
        }
        rows.extend((verdict == Some(true)).then(|| Vec::from_iter(value)));
    }
    calculation.field = calculation.field.map(|_| 0);
    Ok(match calculation.statistic {
        Statistic::Exists => Some(Value::Bool(!rows.is_empty())),
        _ => calculate(&calculation, &Vec::from_iter(&rows)).ok(),
    })
}

/// Takes out of the children's views what their `own` past views leave out.
fn keep_to(shown: &mut Value, own: &[Slots], hop: Hop) {
    let views = match shown {
        Value::List(views) => &mut views[..],
        one => std::slice::from_mut(one),
    };
    let key_of = |view: &Slots| RowKey::of(hop.to.key.iter().filter_map(|&field| view[field].as_ref()));
    for (at, view) in views.iter_mut().enumerate() {
        let Value::View(view) = view else { continue };
        // A hook of the parent's may have dropped or moved some.
        let own = own.get(at).into_iter().chain(own).find(|own| key_of(own) == key_of(view));
        for (member, slot) in view.iter_mut().enumerate() {
            slot.take_if(|_| own.is_some_and(|own| own[member].is_none()));
        }
    }
}
