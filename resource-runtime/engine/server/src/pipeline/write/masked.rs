//! A client writes from what it was shown. Where a `view` hook has changed a field, the write must neither lose what
//! was hidden nor tell it.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::Mode;
use resource_core::model::{Record, Role, Slots};
use resource_core::value::Value;
use serde_json::Value as Json;

use super::{Invalid, Item};
use crate::pipeline::view::whole_views;
use crate::pipeline::{Policy, Reader, RegisteredResource};

/// The items as they bear on the stored rows, if that may differ from how they were given.
pub(super) fn without_masked_values(
    reader: &mut Reader<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    old: &[Record],
    mode: Mode,
) -> Result<Option<Vec<Item>>, Error> {
    if !items.iter().any(|item| item.given.is_from_client) || !registered.needs_whole_views(&reader.policy.caller) {
        return Ok(None);
    }
    let rows = old.iter().zip(whole_views(reader, registered, old)?);
    Invalid::each(items.iter().copied().zip(rows), |item, (old, view)| {
        unmask(reader.policy, registered, item, (old, view), mode)
    })
    .map(Some)
}

fn unmask(
    policy: &Policy,
    registered: &RegisteredResource,
    item: &Item,
    (old, view): (&Record, Slots),
    mode: Mode,
) -> Result<Item, Error> {
    let (description, mut item) = (registered.description, item.clone());
    for (index, (field, shown)) in description.fields.iter().zip(view).enumerate() {
        let shown = shown.unwrap_or(Value::Null);
        if field.role != Role::Data || shown.is_same(&old[index]) || !policy.can_read(description, field) {
            continue;
        }
        let cleaned = policy.registry.cleaned(registered, index, shown.clone()).ok();
        let is_sent_back = |value: &Value| *value == shown || Some(value) == cleaned.as_ref();
        if let Some(position) = item.unchanged.iter().position(|(fixed, _)| *fixed == index)
            && !is_sent_back(&item.unchanged.swap_remove(position).1)
        {
            return Err(policy.unwritable(field));
        }
        // As for a field that the caller cannot read.
        item.preserved.push(index);
        let slot = &mut item.given.slots[index];
        // Null in a merge patch asks for the field to be cleared.
        let is_cleared = |given: &Value| mode == Mode::Patch && given.is_null() && !field.immutable;
        slot.take_if(|given| is_sent_back(given) && !is_cleared(given));
        if let (Value::Json(stored), Value::Json(shown), Some(Value::Json(given))) =
            (&old[index], &shown, slot.as_mut())
        {
            let merges = mode == Mode::Patch && given.is_object();
            *given = if merges { patch_with_hidden(stored, shown, given) } else { with_hidden(stored, shown, given) }
                .ok_or_else(|| {
                let why = "holds parts that you are not shown, and this change could lose them";
                Error::forbidden(format!("`{}` {why}", field.wire)).with_errors([field.error("forbidden", why)])
            })?;
            slot.iter().filter(|_| !merges).try_for_each(|merged| registered.check_column(index, merged))?;
        }
    }
    Ok(item)
}

/// The merge patch that does to `stored` what `patch` does to `shown`.
fn patch_with_hidden(stored: &Json, shown: &Json, patch: &Json) -> Option<Json> {
    let mut members = serde_json::Map::new();
    for (name, given) in patch.as_object()? {
        let member = match (stored.get(name), shown.get(name)) {
            (_, Some(shown)) if shown == given && !given.is_null() => continue,
            (Some(stored), Some(shown)) if given.is_object() => patch_with_hidden(stored, shown, given)?,
            (Some(stored), Some(shown)) if !given.is_null() => with_hidden(stored, shown, given)?,
            _ => given.clone(),
        };
        members.insert(name.clone(), member);
    }
    Some(members.into())
}

/// `stored`, with the changes that made `shown` into `given`. `None` if an array's hidden parts cannot be placed.
fn with_hidden(stored: &Json, shown: &Json, given: &Json) -> Option<Json> {
    match (stored, shown, given) {
        _ if shown == given => Some(stored.clone()),
        _ if shown == stored => Some(given.clone()),
        (Json::Object(stored), Json::Object(shown), Json::Object(given)) => {
            let mut merged = stored.clone();
            // It may have been moved, and its hidden parts cannot follow.
            let has_hidden_parts = |name: &String, part: &Json| {
                (part.is_object() || part.is_array()) && stored.get(name).is_some_and(|stored| stored != part)
            };
            if shown.iter().any(|(name, part)| !given.contains_key(name) && has_hidden_parts(name, part)) {
                return None;
            }
            merged.retain(|name, _| !shown.contains_key(name));
            for (name, member) in given {
                match (stored.get(name), shown.get(name)) {
                    (Some(stored), Some(shown)) => merged.insert(name.clone(), with_hidden(stored, shown, member)?),
                    // The hook added it.
                    (None, Some(shown)) if shown == member => None,
                    _ => merged.insert(name.clone(), member.clone()),
                };
            }
            Some(merged.into())
        }
        // Items are known by their places, so they may be changed there, and others added after them.
        (Json::Array(stored), Json::Array(shown), Json::Array(given)) => {
            let places: std::collections::HashSet<&Json> = shown.iter().collect();
            let has_moved = shown.iter().zip(given).any(|(shown, given)| shown != given && places.contains(given));
            let is_aligned = stored.len() == shown.len() && (given.len() == shown.len() || given.starts_with(shown));
            let changed =
                stored.iter().zip(shown).zip(given).map(|((stored, shown), given)| with_hidden(stored, shown, given));
            (is_aligned && !has_moved)
                .then(|| changed.chain(given[shown.len()..].iter().cloned().map(Some)).collect())?
        }
        _ => Some(given.clone()),
    }
}
