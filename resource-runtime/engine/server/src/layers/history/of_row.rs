//! The history of one row, and the row as it was.

use chrono::{DateTime, Utc};
use resource_core::error::Error;
use resource_core::model::{Comparison, Filter, Slots};
use resource_core::page::Page;
use resource_core::value::Value;
use resource_sql::store::Lock;

use super::children::recorded_relations;
use super::entry::{Entry, ID};
use super::key_history::{KeyHistory, id_is, key_history, newest_entries};
use super::past_children::{ChildItem, PastFamily, child_items};
use super::states::{FieldChange, changes_between, for_changes, past_views};
use crate::pipeline::{AtHand, Listing, Operation, Position, Projection, Reader, cursor};

/// An entry, as one caller may see it.
pub(crate) struct HistoryItem {
    pub id: i64,
    pub operation: Operation,
    pub at: DateTime<Utc>,
    pub by: Option<String>,
    pub action: Option<String>,
    pub changes: Vec<FieldChange>,
    /// For each relation that is included, what happened to its rows, if that is known.
    pub children: Vec<(usize, Option<Vec<ChildItem>>)>,
}

pub(crate) fn row_history(
    reader: &mut Reader<'_>,
    projection: &Projection,
    key: &[Value],
    listing: &Listing,
) -> Result<Page<HistoryItem>, Error> {
    let registered = &*projection.registered;
    let (history, (size, offset)) = (registered.history()?, listing.window(registered.description)?);
    let reach = key_history(reader, registered, key, (history.declared.access, Lock::None))?;
    let (older, number) = match &listing.position {
        Position::Cursor(id) => (
            id_is(Comparison::Less, id.parse().map_err(|_| cursor::invalid("`cursor` is not the `next` of a page"))?),
            None,
        ),
        Position::Page(number) => (Filter::EVERYTHING, Some(*number)),
        Position::Offset(_) => (Filter::EVERYTHING, None),
    };
    let is_counted = listing.count.unwrap_or(older == Filter::EVERYTHING);
    let mut entries =
        newest_entries(reader, registered, reach.entries.clone().and(older), (offset, u64::from(size) + 1))?;
    let next = entries.get(size as usize).and(entries.get(size as usize - 1)).map(|last| last.id.to_string());
    entries.truncate(size as usize);
    let total = is_counted.then(|| reader.unscoped(&history.entries)?.count(&reach.entries)).transpose()?;

    Ok(Page::uncounted(history_items(reader, projection, &reach, &entries)?, size, number, next).with_total(total))
}

/// `entries` are among those of `reach`.
pub(super) fn history_items(
    reader: &mut Reader<'_>,
    projection: &Projection,
    reach: &KeyHistory,
    entries: &[Entry],
) -> Result<Vec<HistoryItem>, Error> {
    let description = projection.registered.description;
    let sides = entries
        .iter()
        .filter(|entry| !entry.kind.is_erasure())
        .flat_map(|entry| entry.old.iter().chain(&entry.new).map(|state| reach.state(entry, state)));
    let (states, alone) = (sides.collect::<Vec<_>>(), for_changes(reader, projection));
    let mut views = past_views(reader, &alone, (&states, &AtHand::default()), false)?.into_iter();
    let items = entries.iter().map(|entry| {
        let is_erasure = entry.kind.is_erasure();
        let sides =
            [&entry.old, &entry.new].map(|side| side.as_ref().filter(|_| !is_erasure).and_then(|_| views.next()));
        HistoryItem {
            id: entry.id,
            operation: entry.kind.operation(),
            at: entry.at,
            by: entry.by.clone(),
            action: if is_erasure { Some("erase".to_owned()) } else { entry.action.clone() },
            changes: changes_between(description, &sides),
            children: Vec::new(),
        }
    });
    let mut items: Vec<_> = items.collect();
    for (member, hop) in recorded_relations(description).filter(|&(member, _)| projection.included(member).is_some()) {
        let each = child_items(reader, projection, (member, hop), (reach, entries))?;
        items.iter_mut().zip(each).for_each(|(item, children)| item.children.push((member, children)));
    }
    Ok(items)
}

/// The row as an entry left it, or as it was when an entry deleted it for good.
pub(crate) fn row_as_of(
    reader: &mut Reader<'_>,
    projection: &Projection,
    key: &[Value],
    id: i64,
) -> Result<Slots, Error> {
    let registered = &*projection.registered;
    let reach = key_history(reader, registered, key, (registered.history()?.declared.access, Lock::None))?;
    let entry =
        newest_entries(reader, registered, reach.entries.clone().and(Filter::equals(ID, Value::Int(id))), (0, 1))?
            .pop();
    let entry = entry.as_ref().filter(|entry| !entry.kind.is_erasure());
    let state = entry.and_then(|entry| Some((entry, reach.state(entry, entry.new.as_ref().or(entry.old.as_ref())?))));
    let (entry, state) = state.ok_or_else(|| Error::not_found("the history of this row has no such state"))?;
    PastFamily::read(reader, projection, (&reach, entry), state)?.view(reader)
}
