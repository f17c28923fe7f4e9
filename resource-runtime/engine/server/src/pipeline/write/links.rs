//! Editing the links of a `many_to_many`.

use std::collections::{HashMap, HashSet};

use resource_core::error::Error;
use resource_core::model::{Edit, Filter, Hop, Record};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};

use super::edit::{pages_under, write_by_key};
use super::nested::write_nested;
use super::pages::next_page;
use super::references::reference_lock;
use super::request::Nested;
use super::{Item, ParentRow, Preconditions, WriteKind};
use crate::pipeline::{Reader, Scope, Writer, not_found};

/// The stored links that an edit bears on.
pub(super) struct Links {
    pub dropped: Vec<Record>,
    /// Soft-deleted, and holding the key that a new link would take.
    pub revived: Vec<Record>,
    /// The targets that need no new link.
    linked: HashSet<RowKey>,
    has_kept: bool,
}

/// Links to rows that the caller cannot see are left as they are.
pub(super) fn stored_links(
    reader: &mut Reader<'_>,
    parent: &ParentRow,
    edit: Edit,
    nested: &Nested,
    (far, lock): (Hop, Lock),
) -> Result<Links, Error> {
    let keys: Vec<Vec<Value>> = nested.write.items.iter().filter_map(|item| item.values(far.from)).collect();
    let (link, reachable) = (nested.hop.to, reader.policy.reachable(far)?);
    let mut within = Filter::Through(far, Box::new(reachable));
    if matches!(edit, Edit::Add | Edit::Remove) {
        within = within.and(Filter::among(far.from, keys.iter().cloned()));
    }
    let (mut pages, mut rows) = (pages_under(parent, nested, (Scope::EverVisible, within), lock), Vec::new());
    let across = reader.policy.across(nested.hop);
    while let Some(page) = next_page(&mut reader.under(&across), &mut pages)? {
        rows.extend(page);
    }
    let target = |row: &Record| RowKey::of_fields(row, far.from);
    let wanted: HashSet<RowKey> = keys.iter().filter(|_| edit != Edit::Remove).map(RowKey::of).collect();
    let (mut revived, live): (Vec<Record>, _) = rows.into_iter().partition(|row| link.is_deleted(row));
    let (kept, dropped): (Vec<Record>, _) = live.into_iter().partition(|row| wanted.contains(&target(row)));
    let mut linked: HashSet<RowKey> = kept.iter().map(target).collect();
    revived
        .retain(|row| link.key.contains(&far.from[0]) && wanted.contains(&target(row)) && linked.insert(target(row)));
    Ok(Links { dropped, revived, linked, has_kept: !kept.is_empty() })
}

pub(super) fn edit_links(
    writer: &mut Writer<'_>,
    parent: &ParentRow,
    (edit, must_be_new): (Edit, bool),
    nested: &Nested,
    (far, mut targets): (Hop, Vec<Record>),
) -> Result<Vec<Record>, Error> {
    let items = &nested.write.items;
    let keys: Vec<Vec<Value>> = items.iter().filter_map(|item| item.values(far.from)).collect();
    if matches!(edit, Edit::Add | Edit::Remove) && targets.len() < keys.len() {
        return Err(not_found(far.to));
    }
    let Links { dropped, revived, linked, has_kept } =
        stored_links(&mut writer.reader, parent, edit, nested, (far, Lock::Delete))?;
    if must_be_new && has_kept {
        return Err(Preconditions::exists());
    }
    write_by_key(writer, nested, WriteKind::Delete, &dropped)?;
    write_by_key(writer, nested, WriteKind::Restore, &revived)?;
    let is_new = |item: &&Item| {
        edit != Edit::Remove && item.values(far.from).is_none_or(|key| !linked.contains(&RowKey::of(&key)))
    };
    write_nested(writer, nested, WriteKind::Create, &items.iter().filter(is_new).collect::<Vec<_>>())?;
    let places: HashMap<RowKey, usize> = keys.iter().map(RowKey::of).zip(0..).collect();
    targets.sort_by_cached_key(|row| places.get(&RowKey::of_fields(row, far.on)).copied());
    Ok(targets)
}

/// The rows with these keys that the caller can see. They cannot be deleted before the commit.
pub(super) fn lock_targets(reader: &mut Reader<'_>, far: Hop, keys: &[Vec<Value>]) -> Result<Vec<Record>, Error> {
    let (target, order) = (reader.policy.registered(far.to)?, far.to.total_order(Vec::new()));
    let select = Select { lock: reference_lock(far.to), order, ..Select::new(Filter::EVERYTHING) };
    reader.rows(target, Scope::Across(far))?.select_among(&select, far.on, keys)
}
