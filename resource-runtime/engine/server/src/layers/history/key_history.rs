//! Finding the entries of one key, as far as the caller may see them.

use resource_core::error::Error;
use resource_core::model::{AccessRule, Comparison, Filter, Order, Record, Slots};
use resource_core::value::Value;
use resource_sql::store::{Lock, Select};

use super::History;
use super::entry::{Entry, EntryKind, ID, NEW, SCOPE};
use super::feed::has_policies;
use super::log::entries_in_scope;
use super::states::PastState;
use super::visibility::{history_scope, row_state, rule_holds};
use crate::pipeline::{Deleted, Reader, RegisteredResource, not_found};

/// How many earlier rows with the same key are looked at.
const MOST_PREDECESSORS: u64 = 100;
const ENTRIES_AT_ONCE: u64 = 100;

/// The entries of a key that a caller may see, and the row that has the key now.
pub(super) struct KeyHistory {
    pub entries: Filter,
    pub key: Vec<Value>,
    pub now: Option<Record>,
    /// The entries that deleted a row of that key for good, newest first.
    pub ends: Vec<Entry>,
}

impl KeyHistory {
    /// Its entries from the one with this id on.
    pub(super) fn since(&self, id: i64) -> Filter {
        self.entries.clone().and(id_is(Comparison::GreaterOrEqual, id))
    }

    pub(super) fn state<'a>(&'a self, entry: &Entry, recorded: &'a Slots) -> PastState<'a> {
        let end =
            self.ends.iter().rfind(|end| end.id >= entry.id && !end.kind.is_erasure()).and_then(|end| end.old.as_ref());
        PastState { recorded, now: self.now.as_ref().filter(|_| end.is_none()), end }
    }
}

pub(super) fn id_is(comparison: Comparison, id: i64) -> Filter {
    Filter::Compare(ID, comparison, Value::Int(id))
}

/// Newest first.
pub(super) fn newest_entries(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    filter: Filter,
    (offset, limit): (u64, u64),
) -> Result<Vec<Entry>, Error> {
    let (history, memory) = (registered.history()?, Some(reader.policy.registry.limits.loading()));
    let select =
        Select { order: vec![Order::new(ID, true)], offset, limit: Some(limit), memory, ..Select::new(filter) };
    reader
        .unscoped(&history.entries)?
        .select(&select)?
        .iter()
        .map(|row| History::decode(registered.description, row))
        .collect()
}

/// Gives `visit` the entries oldest first, for as long as it asks for more.
pub(super) fn each_entry(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    filter: Filter,
    mut visit: impl FnMut(Entry) -> bool,
) -> Result<(), Error> {
    let (history, mut last) = (registered.history()?, 0);
    loop {
        let select = Select::new(filter.clone().and(id_is(Comparison::Greater, last)));
        let select = Select { order: vec![Order::new(ID, false)], limit: Some(ENTRIES_AT_ONCE), ..select };
        let page = reader.unscoped(&history.entries)?.select(&select)?;
        for stored in &page {
            let entry = History::decode(registered.description, stored)?;
            last = entry.id;
            if !visit(entry) {
                return Ok(());
            }
        }
        if (page.len() as u64) < ENTRIES_AT_ONCE {
            return Ok(());
        }
    }
}

/// A 404 unless the caller may see the row, or could when it was deleted.
pub(super) fn key_history(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    key: &[Value],
    (rule, lock): (Option<AccessRule>, Lock),
) -> Result<KeyHistory, Error> {
    let (history, description) = (registered.history()?, registered.description);
    let rule = history_scope(reader.policy, registered, rule, "do that with the history of")?;
    let by_key = registered.collated(Filter::among(description.key, [key.to_vec()]));
    let now = reader.unscoped(registered)?.select(&Select { lock, ..Select::new(by_key.clone()) })?.pop();
    // Another tenant or owner may have taken the key since.
    let in_scope = entries_in_scope(reader.policy, registered)?;
    let is_own = |now: &Record| {
        in_scope.as_ref().is_none_or(|in_scope| *in_scope == Filter::equals(SCOPE, history.scope_of(description, now)))
    };
    let now = now.filter(is_own);
    if let Some(now) = &now {
        let deleted = if description.is_deleted(now) { Deleted::Include } else { Deleted::Hide };
        let visible = crate::pipeline::policy::unless_refused(reader.policy.visible(registered, deleted))?;
        if reader.unscoped(registered)?.count(&by_key.and(rule.clone()).and(visible.unwrap_or(Filter::NOTHING)))? == 0 {
            return Err(not_found(description));
        }
    }
    let key = now.as_ref().map_or_else(|| key.to_vec(), |now| description.key_of(now));
    let mut entries = history.of_row(&key).and(in_scope.unwrap_or(Filter::EVERYTHING));

    // A key can pass to another row, and each of those is judged as it was at its end.
    let ends = newest_entries(reader, registered, entries.clone().and(Filter::Null(NEW)), (0, MOST_PREDECESSORS + 1))?;
    let ends: Vec<_> = ends.into_iter().filter(|end| end.kind != EntryKind::Erase).collect();
    let states: Vec<_> =
        ends.iter().flat_map(|end| &end.old).map(|old| row_state(reader.policy, description, old, None)).collect();
    let may_look_back = |at: usize| (at as u64) < MOST_PREDECESSORS && !has_policies(reader.policy, registered);
    let may_look_back: Vec<_> = (0..ends.len()).map(may_look_back).collect();
    let seen = rule_holds(reader, registered, &rule, &states)?
        .into_iter()
        .zip(may_look_back)
        .take_while(|&verdict| verdict == (Some(true), true))
        .count();
    if let Some(end) = ends.get(seen).filter(|_| !reader.policy.caller.sees_every_tenant()) {
        entries = entries.and(id_is(Comparison::Greater, end.id));
    }
    if now.is_none() && seen == 0 && !reader.policy.caller.sees_every_tenant() {
        return Err(not_found(description));
    }
    Ok(KeyHistory { entries, key, now, ends })
}
