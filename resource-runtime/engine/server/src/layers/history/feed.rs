//! The feed: a resource's entries in the order of their positions, as one caller may see them.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use resource_core::budget::Budget;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Comparison, Filter, Order, Record, Slots};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::History;
use super::entry::{Entry, EntryKind, ID, NEW, POSITION, ROW};
use super::log::entries_in_scope;
use super::positions::{NEWEST, PRUNED, after, number_entries, stored_position};
use super::segment::Segment;
use super::states::{PastState, past_views, whole_past_views};
use super::visibility::{RowState, asks_database, distinct, history_scope, row_state, rule_holds};
use crate::pipeline::{AtHand, Context, Operation, Policy, Projection, Reader, RegisteredResource, cursor};

/// What the entries of one page may take, each with its row. A page is worked out from several copies of them.
const SEGMENT_BYTES: usize = 8 << 20;

/// How a reader wants the feed.
#[derive(Clone)]
pub(crate) struct FeedRequest {
    pub projection: Arc<Projection>,
    /// The rows that the reader wants. It asks nothing of the database.
    pub filter: Filter,
    pub size: u32,
    /// Its rows become typed views.
    pub is_typed: bool,
}

/// A change, as one caller may see it.
pub(crate) struct FeedItem {
    pub position: i64,
    pub operation: Operation,
    pub key: Vec<Value>,
    pub at: DateTime<Utc>,
    pub row: Option<Slots>,
}

/// What a reader gets of one [`Segment`].
pub(crate) struct FeedPage {
    pub items: Vec<FeedItem>,
    pub next: i64,
    pub has_more: bool,
}

impl History {
    pub(crate) fn cursor(&self, position: i64) -> String {
        format!("{}-{position}", self.tag)
    }

    pub(crate) fn position_of(&self, written: &str) -> Result<i64, Error> {
        let position = written.strip_prefix(&self.tag).and_then(|rest| rest.strip_prefix('-')?.parse::<u64>().ok());
        let position = position.and_then(|position| position.try_into().ok());
        position.ok_or_else(|| cursor::invalid("the cursor is not `now`, or a `next` of this feed"))
    }
}

pub(crate) fn feed_scope(policy: &Policy, registered: &RegisteredResource) -> Result<Filter, Error> {
    let declared = registered.history()?.declared;
    history_scope(policy, registered, declared.feed.or(declared.access), "follow the changes of")
}

/// A row that the database's own policies hide cannot be told from one that is gone.
pub(super) fn has_policies(policy: &Policy, registered: &RegisteredResource) -> bool {
    !policy.caller.is_system() && policy.registry.has_settings_for(registered)
}

/// With no position, it starts at the oldest entry kept.
pub(crate) async fn read_feed(
    context: &Context,
    request: &FeedRequest,
    position: Option<i64>,
) -> Result<FeedPage, Error> {
    let (primary, registered, request) = (context.on_primary(), &request.projection.registered, request.clone());
    feed_scope(&context.policy, registered)?;
    let is_unfinished = number_entries(&primary, registered).await?;
    let read = move |reader: &mut Reader<'_>, registered: &RegisteredResource| {
        shrinking(request.size, |size| {
            let segment = segment_of(reader, registered, position, size)?;
            feed_page(reader, &request, &segment, segment.after)
        })
    };
    let page = primary.read(registered, read).await?;
    Ok(FeedPage { has_more: page.has_more || is_unfinished, ..page })
}

/// Tries smaller sizes until one is not too large, so that a follower can always go on.
fn shrinking<R>(mut size: u32, mut attempt: impl FnMut(u32) -> Result<R, Error>) -> Result<R, Error> {
    loop {
        match attempt(size) {
            Err(error) if error.kind() == ErrorKind::TooLarge && size > 1 => size = size.div_ceil(4),
            outcome => return outcome,
        }
    }
}

/// Up to `size` entries of the caller's tenant, or fewer if they or their rows are large.
pub(super) fn read_segment(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    position: Option<i64>,
    size: u32,
) -> Result<Segment, Error> {
    shrinking(size, |size| segment_of(reader, registered, position, size))
}

fn segment_of(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    position: Option<i64>,
    size: u32,
) -> Result<Segment, Error> {
    let (history, description) = (registered.history()?, registered.description);
    let memory = (size > 1).then(|| Budget::new(SEGMENT_BYTES.min(reader.policy.registry.limits.response_bytes)));
    // In this order, so that no entry can come or go unnoticed in between.
    let newest = stored_position(reader, history, NEWEST)?.unwrap_or(0);
    let in_scope = entries_in_scope(reader.policy, registered)?.unwrap_or_else(|| history.all());
    let select = Select {
        order: vec![Order::new(POSITION, false)],
        limit: Some(size.into()),
        memory,
        ..Select::new(in_scope.and(after(position.unwrap_or(0))))
    };
    let stored = reader.unscoped(&history.entries)?.select(&select)?;
    let pruned = stored_position(reader, history, PRUNED)?.unwrap_or(0);
    if position.is_some_and(|position| !(pruned..=newest).contains(&position)) {
        let detail = "the changes after this cursor are no longer kept: get a new one with `after=now`, list the rows, and follow from it";
        return Err(Error::new(ErrorKind::Gone, detail));
    }

    let entries = stored.iter().map(|row| History::decode(description, row)).collect::<Result<Vec<_>, _>>()?;
    let (has_more, last) = (entries.len() == size as usize, entries.last().map_or(0, |entry| entry.position));
    let until = if has_more { last } else { last.max(newest).max(if position.is_none() { pruned } else { 0 }) };
    let keys = distinct(entries.iter().map(|entry| &entry.key));
    let whole = Select { memory, ..Select::new(Filter::EVERYTHING) };
    let rows = reader.unscoped(registered)?.select_among(&whole, description.key, &keys)?;
    let rows = rows.into_iter().map(|row| (description.row_key(&row), row)).collect();
    let mut ends = HashMap::<_, Vec<_>>::new();
    let ids = end_ids(reader, history, &stored)?;
    for row in reader.unscoped(&history.entries)?.select_among(
        &Select { order: vec![Order::new(ID, false)], ..whole },
        &[ID],
        &ids,
    )? {
        let end = History::decode(description, &row)?;
        ends.entry(RowKey::of(&end.key)).or_default().push(end);
    }
    let segment = Segment { after: position.unwrap_or(0), until, has_more, entries, rows, ends };
    // A row is read once, and copied for each of its entries.
    if let Some(mut memory) = memory {
        for entry in &segment.entries {
            let last_state = segment.end_of(entry).into_iter().flatten().flatten();
            memory.spend(segment.row_of(entry).into_iter().flatten().chain(last_state).map(Value::heap_bytes).sum())?;
        }
    }
    Ok(segment)
}

/// For each of the `stored` entries, the one that next deleted its row for good. A key may have any number of those.
fn end_ids(reader: &mut Reader<'_>, history: &History, stored: &[Record]) -> Result<Vec<Vec<Value>>, Error> {
    let Some(since) = stored.iter().map(|entry| &entry[ID]).min_by(|a, b| a.compare(b)) else { return Ok(Vec::new()) };
    let filter = Filter::Null(NEW).and(Filter::Compare(ID, Comparison::GreaterOrEqual, since.clone()));
    let select = Select::new(filter.and(EntryKind::erasures().negated())).only(history.entries.description, [ROW]);
    let names = distinct(&Vec::from_iter(stored.iter().map(|entry| vec![entry[ROW].clone()])));
    let mut ends = HashMap::<_, BTreeSet<_>>::new();
    for end in reader.unscoped(&history.entries)?.select_among(&select, &[ROW], &names)? {
        ends.entry(RowKey::of([&end[ROW]])).or_default().extend(end[ID].as_integer());
    }
    let next = |entry: &Record| ends.get(&RowKey::of([&entry[ROW]]))?.range(entry[ID].as_integer()?..).next().copied();
    Ok(BTreeSet::from_iter(stored.iter().filter_map(next))
        .into_iter()
        .map(|id| Vec::from_iter(Value::integer(id)))
        .collect())
}

/// What the caller may see of the entries after `position`.
pub(super) fn feed_page(
    reader: &mut Reader<'_>,
    request: &FeedRequest,
    segment: &Segment,
    position: i64,
) -> Result<FeedPage, Error> {
    let registered = &*request.projection.registered;
    let (description, rule) = (registered.description, feed_scope(reader.policy, registered)?);
    let entries = visible_entries(reader.policy, registered, segment, position)?;
    let now = |entry: &Entry| segment.row_of(entry).filter(|_| entry.kind != EntryKind::EraseDeleted);
    let blank = vec![None; description.fields.len()];
    let states = |side: fn(&Entry) -> &Option<Slots>| -> Vec<RowState<'_>> {
        entries
            .iter()
            .map(|entry| row_state(reader.policy, description, side(entry).as_ref().unwrap_or(&blank), now(entry)))
            .collect()
    };
    let end = |entry: &Entry| row_state(reader.policy, description, segment.end_of(entry).unwrap_or(&blank), None);
    let present = entries.iter().map(|entry| now(entry).map_or_else(|| end(entry), RowState::present));
    let (old, new) = (states(|entry| &entry.old), states(|entry| &entry.new));
    // A row that the filter no longer takes keeps its earlier changes, since the caller may still see those.
    let present = rule_holds(reader, registered, &rule, &Vec::from_iter(present))?;
    let rule = rule.and(request.filter.clone());
    let [old, new] = [old, new].map(|states| rule_holds(reader, registered, &rule, &states));
    let has_policies = has_policies(reader.policy, registered);

    let (mut items, mut shown) = (Vec::new(), Vec::new());
    for (((entry, old), new), present) in entries.iter().zip(old?).zip(new?).zip(present) {
        let old = old.filter(|_| !hides_old_state(entry, &rule));
        let new = if entry.kind.is_live() { new } else { Some(false) };
        let may_show = present != Some(false) && (now(entry).is_some() || !has_policies);
        let whole_now =
            || now(entry).filter(|now| !description.is_deleted(now)).map(|now| RowState::present(now).slots);
        let operation = match (old, new) {
            (_, Some(true)) => {
                let Some(state) = entry.new.clone().or_else(whole_now).filter(|_| may_show) else { continue };
                shown.push((items.len(), state, entry));
                entry.kind.operation()
            }
            (Some(true), _) | (None, Some(false)) if entry.kind.was_live() => Operation::Delete,
            _ => continue,
        };
        items.push(FeedItem { position: entry.position, operation, key: entry.key.clone(), at: entry.at, row: None });
    }
    let states =
        shown.iter().map(|(_, recorded, entry)| PastState { recorded, now: now(entry), end: segment.end_of(entry) });
    let (projection, states) = (&request.projection, states.collect::<Vec<_>>());
    let views = match request.is_typed {
        true => whole_past_views(reader, projection, (&states, &AtHand::default()))?,
        false => past_views(reader, projection, (&states, &AtHand::default()), true)?.into_iter().map(Some).collect(),
    };
    shown.iter().zip(views).for_each(|((at, ..), view)| items[*at].row = view);
    Ok(FeedPage { items, next: segment.until, has_more: segment.has_more })
}

pub(super) fn visible_entries<'s>(
    policy: &Policy,
    registered: &RegisteredResource,
    segment: &'s Segment,
    position: i64,
) -> Result<Vec<&'s Entry>, Error> {
    let in_scope = entries_in_scope(policy, registered)?;
    let is_own = |entry: &Entry| !matches!(&in_scope, Some(Filter::In(_, scopes)) if !scopes.contains(&entry.scope));
    Ok(segment
        .entries
        .iter()
        .filter(|entry| entry.position > position && is_own(entry) && !entry.is_of_children_alone())
        .collect())
}

/// Whether the change lost something that the rule went by. A reader may then have had the row.
fn hides_old_state(entry: &Entry, rule: &Filter) -> bool {
    let is_lost = |&field: &usize| {
        let is_unrecorded = entry.old.as_ref().is_some_and(|old| old[field].is_none());
        (is_unrecorded && rule.reads(field))
            || asks_database(rule, &|test| matches!(test, Filter::Within(..)) && test.reads(field))
    };
    entry.kind.is_erasure() || (entry.new.is_some() && entry.changed.iter().any(is_lost))
}
