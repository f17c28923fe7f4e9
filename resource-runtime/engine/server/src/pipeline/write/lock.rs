//! Finding and locking the stored rows of a write, and checking their versions.

use std::collections::{HashMap, HashSet};

use resource_core::budget::check_limit;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::Mode;
use resource_core::model::{Description, Filter, Record, Role};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};

use super::inline::lock_inline_parents;
use super::referred::lock_referred;
use super::{Invalid, Item, Write, WriteKind};
use crate::pipeline::{Deleted, Policy, Reader, RegisteredResource, Retry, Scope, not_found};

/// The row with `key`, locked for a user's code.
pub(crate) fn lock_row(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    key: Vec<Value>,
) -> Result<Option<Record>, Error> {
    lock_referred(reader, registered, std::slice::from_ref(&key))?;
    reader.find(registered, (registered.description.key, &key), Deleted::Hide, Lock::Update)
}

/// Like [`lock_row`], if the transaction holds that row already.
pub(crate) fn find_held(reader: &mut Reader<'_>, registered: &RegisteredResource, key: &[Value]) -> Option<Record> {
    let select =
        Select { lock: Lock::Update, ..Select::new(Filter::among(registered.description.key, [key.to_vec()])) };
    let mut found = reader.rows(registered, Scope::LIVE).ok()?.select_held(&select)?;
    reader.may_show(registered.description, &found);
    found.pop()
}

/// The rows of `items`, for changes that are worked out from them. Their `inline` parents are locked first, as by any write.
pub(super) fn lock_to_update(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
) -> Result<Vec<Record>, Error> {
    let description = registered.description;
    check_limit(items.len(), reader.policy.registry.limits.bulk_rows.max(1), "rows in a bulk call")?;
    lock_inline_parents(reader, registered, WriteKind::Update(Mode::Assign), items)?;
    let rows = lock_matching(reader, registered, items, description.key, Deleted::Hide, Lock::Update)?;
    Invalid::each(items.iter().copied().zip(rows), |_, row| row.ok_or_else(|| not_found(description)))
}

/// Those of the rows of `targets` that exist for the caller, in the order given.
pub(crate) fn find_many(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    targets: &Write,
    lock: Lock,
) -> Result<Vec<Record>, Error> {
    let (description, items) = (registered.description, Vec::from_iter(&targets.items));
    check_limit(items.len(), reader.policy.registry.limits.bulk_rows, "rows in a bulk call")?;
    let rows = lock_matching(reader, registered, &items, description.key, Deleted::Hide, lock)?;
    let rows: Vec<_> = rows.into_iter().flatten().collect();
    reader.may_show(description, &rows);
    Ok(rows)
}

/// For each item, the row within the caller's scope that has its values of `fields`.
pub(crate) fn lock_matching(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    fields: &[usize],
    deleted: Deleted,
    lock: Lock,
) -> Result<Vec<Option<Record>>, Error> {
    if lock != Lock::None && fields == registered.description.key && !reader.referred().is_empty() {
        lock_referred(reader, registered, &Vec::from_iter(items.iter().filter_map(|item| item.values(fields))))?;
    }
    // A body of keys is small, and the rows that it names need not be.
    let memory = (items.len() > 1).then(|| reader.policy.registry.limits.writing());
    let select = Select { lock, memory, ..Select::new(Filter::EVERYTHING) };
    rows_matching(reader, registered, items, fields, Scope::Visible(deleted), select)
}

/// For each item, the row of `select` that has its values of `fields`.
pub(crate) fn rows_matching(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    fields: &[usize],
    scope: Scope,
    mut select: Select,
) -> Result<Vec<Option<Record>>, Error> {
    let sought: Vec<_> = items.iter().map(|item| item.values(fields)).collect();
    let mut tuples: Vec<_> = sought.iter().flatten().cloned().collect();
    if tuples.len() > 1 {
        // Two calls that lock in one order do not deadlock.
        tuples.sort_by(|a, b| a[0].compare(&b[0]));
        select.order =
            registered.description.key.iter().map(|&field| resource_core::model::Order::new(field, false)).collect();
    }
    let mut matched = reader.rows(registered, scope)?.match_up(&select, fields, &tuples)?;
    let rows: Vec<_> = sought.into_iter().map(|values| matched.remove(&RowKey::of(&values?))).collect();
    let mut seen = HashSet::new();
    let is_repeat = |row: &Record| !seen.insert(registered.description.row_key(row));
    if registered.compares_loosely(fields) && rows.iter().flatten().any(is_repeat) {
        return Err(Error::conflict("the call names one row twice").with_code("duplicate"));
    }
    Ok(rows)
}

/// For each item, its row, which must exist and be at the version that the item expects.
pub(super) fn lock_existing(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    deleted: Deleted,
    lock: Lock,
) -> Result<Vec<Record>, Error> {
    let description = registered.description;
    let rows = lock_matching(reader, registered, items, description.key, deleted, lock)?;
    Invalid::each(items.iter().copied().zip(rows), |item, row| {
        let row = row.filter(|row| item.is_under_its_parent(row)).ok_or_else(|| not_found(description))?;
        check_version(reader.policy, description, item, &row).map(|()| row)
    })
}

/// Reads rows again, after a user's code may have changed them. Says which of them still exist.
pub(super) fn reread(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    records: &mut [Record],
) -> Result<Vec<bool>, Error> {
    let description = registered.description;
    let keys: Vec<_> = records.iter().map(|record| description.key_of(record)).collect();
    let found = reader.unscoped(registered)?.select_among(&Select::new(Filter::EVERYTHING), description.key, &keys)?;
    let mut by_key: HashMap<_, _> = found.into_iter().map(|record| (description.row_key(&record), record)).collect();
    let each = records.iter_mut().zip(keys);
    Ok(each.map(|(record, key)| by_key.remove(&RowKey::of(&key)).map(|now| *record = now).is_some()).collect())
}

pub(super) fn check_version(
    policy: &Policy,
    description: &Description,
    item: &Item,
    row: &Record,
) -> Result<(), Error> {
    let field = description.with_role(Role::Version);
    let (stored, in_body) = (field.map(|field| &row[field]), field.and_then(|field| item.given.slots[field].as_ref()));
    item.preconditions.check(description, row)?;
    if item.based_on.as_ref().is_some_and(|read| !Value::are_same(read, row)) {
        return Err(Retry::RowChanged.into());
    }
    let is_unstated = item.preconditions.if_match.is_none() && in_body.is_none();
    if is_unstated && description.require_if_match && !policy.caller.is_system() {
        let detail = "give the row's version, in `If-Match` or in the body";
        return Err(Error::new(ErrorKind::PreconditionRequired, detail));
    }
    if in_body.is_some_and(|in_body| Some(in_body) != stored) {
        let error =
            field.map(|field| description.fields[field].error("stale_version", "is not the row's current version"));
        let conflict = Error::conflict("the row has changed since it was read");
        return Err(conflict.with_code("stale_version").with_errors(error));
    }
    Ok(())
}
