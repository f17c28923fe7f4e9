//! Children and links in an update of their parent, and the locks that make a parent and its children take turns.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::child_changes::ChildChange;
use resource_core::model::input::Mode;
use resource_core::model::{Edit, Filter, Record, values_at};
use resource_core::problem::FieldError;
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};

use super::children::replace_children;
use super::guard::check_unchanged;
use super::invalid::Invalid;
use super::links::{edit_links, lock_targets};
use super::lock::{check_version, rows_matching};
use super::masked::without_masked_values;
use super::nested::{check_stamp, write_nested};
use super::positions::number_set;
use super::protected::protect_given;
use super::request::Nested;
use super::{Item, ParentRow, WriteKind};
use crate::pipeline::{Reader, RegisteredResource, Scope, Writer};

/// How far up a tree the parents are locked first. Those above are locked when they are written.
pub(super) const MOST_LEVELS: usize = 8;

/// Every write locks a parent before its children, so that two do not deadlock.
pub(super) fn lock_inline_parents(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    kind: WriteKind,
    items: &[&Item],
) -> Result<(), Error> {
    let is_locked = |fields: &[usize]| items.iter().all(|item| item.parent_fields == fields);
    if registered.inline_parents.iter().all(|(_, hop)| is_locked(hop.on)) {
        return Ok(());
    }
    let description = registered.description;
    let given = |item: &&Item| item.given.slots.iter().map(|slot| slot.clone().unwrap_or(Value::Null)).collect();
    let mut rows: Vec<Record> = items.iter().map(given).collect();
    if kind != WriteKind::Create {
        let select = super::pages::without_data(registered, Filter::EVERYTHING, Lock::None);
        let on = kind.matched_on(description);
        let sought: Vec<_> = items.iter().filter_map(|item| item.values(on)).collect();
        rows.extend(reader.rows(registered, Scope::EverVisible)?.select_equal(&select, on, &sought)?);
    }
    lock_parents_of(reader, registered, &rows, MOST_LEVELS)
}

pub(super) fn lock_parents_of(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rows: &[Record],
    levels: usize,
) -> Result<(), Error> {
    for &(owner, hop) in registered.inline_parents.iter().filter(|_| levels > 0) {
        let (parent, mut keys) = (
            reader.policy.registered(owner)?,
            rows.iter().filter_map(|row| values_at(row, hop.on)).collect::<Vec<_>>(),
        );
        keys.sort_by(|a, b| a[0].compare(&b[0]));
        keys.dedup();
        let select = |lock| super::pages::without_data(parent, Filter::live(owner), lock);
        if !parent.inline_parents.is_empty() && !keys.is_empty() {
            let found = reader.unscoped(parent)?.select_equal(&select(Lock::None), hop.from, &keys)?;
            lock_parents_of(reader, parent, &found, levels - 1)?;
        }
        reader.unscoped(parent)?.select_equal(&select(Lock::Update), hop.from, &keys)?;
    }
    Ok(())
}

/// Writes the rows that each item gives under a relation. `records` are the items' rows, locked and written.
pub(super) fn write_inline_children(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    records: &[Record],
) -> Result<(), Error> {
    let mut invalid = Invalid::default();
    for (item, record) in items.iter().zip(records) {
        for nested in &item.children {
            let place = item.pointer.clone() + &nested.member.pointer_to(None);
            invalid.collect(
                write_set(writer, registered, record, nested).map_err(|error| pointing_into(error, nested, &place)),
            )?;
        }
    }
    invalid.into_result()
}

fn write_set(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    record: &Record,
    given: &Nested,
) -> Result<(), Error> {
    let (description, member) = (registered.description, given.member);
    let relation = member.relation().ok_or_else(|| Error::internal("not a relation"))?;
    let values: Vec<Value> = given.hop.from.iter().map(|&field| record[field].clone()).collect();
    let mut nested = given.clone();
    // A row can be its own child, and must then be read again.
    if given.hop.to == description {
        writer.next_epoch();
    }
    let placed =
        nested.write.items.iter_mut().map(|child| {
            child.place_under(given.hop, &values).map_err(|error| Error::from(error).within(&child.pointer))
        });
    placed.collect::<Result<(), _>>()?;
    if !nested.write.items.is_empty() {
        check_stamp(writer.policy, given.hop, &values)?;
    }
    let parent = ParentRow { values, ..ParentRow::new(registered, description.key_of(record), member)? };
    if let Some(far) = relation.hops(description).1 {
        let keys: Vec<_> = nested.write.items.iter().filter_map(|item| item.values(far.from)).collect();
        let targets = lock_targets(&mut writer.reader, far, &keys)?;
        let found: HashSet<RowKey> = targets.iter().map(|row| RowKey::of_fields(row, far.on)).collect();
        let is_found = |item: &Item| item.values(far.from).is_some_and(|key| found.contains(&RowKey::of(&key)));
        let edit = match given.change {
            None => Edit::Replace,
            Some(ChildChange::Remove) => {
                // What is gone or out of sight is not linked, as far as the caller knows.
                nested.write.items.retain(is_found);
                Edit::Remove
            }
            Some(_) => {
                let dangling = nested.write.items.iter().filter(|item| !is_found(item)).map(|item| {
                    let mut error = member.error("reference", format!("refers to no row of `{}`", far.to.path));
                    error.prefix(&item.pointer);
                    error.lift(member.wire);
                    error
                });
                Some(Vec::from_iter(dangling))
                    .filter(|all| !all.is_empty())
                    .map_or(Ok(()), |all| Err(Error::invalid(all)))?;
                Edit::Add
            }
        };
        return edit_links(writer, &parent, (edit, false), &nested, (far, targets)).map(drop);
    }
    super::admit::refuse_repeats(&given.registered, &mut nested.write)?;
    if given.change.is_some() {
        return write_nested(writer, &nested, nested.write.kind, &Vec::from_iter(&nested.write.items)).map(drop);
    }
    number_set(&mut writer.reader, &mut nested, &parent.values)?;
    protect_given(writer, &nested);
    let changed = changed_children(&mut writer.reader, &nested)?;
    if relation.is_to_many() || nested.write.items.is_empty() {
        replace_children(writer, &parent, &nested, &changed).map(drop)
    } else {
        write_nested(writer, &nested, nested.write.kind, &changed).map(drop)
    }
}

/// A child that is sent back as it was takes no right to change it, and no hook.
fn changed_children<'n>(reader: &mut Reader<'_>, nested: &'n Nested) -> Result<Vec<&'n Item>, Error> {
    let (child, items) = (&nested.registered, nested.write.items.iter().collect::<Vec<_>>());
    let on = nested.write.kind.matched_on(child.description);
    let stored = rows_matching(reader, child, &items, on, Scope::LIVE, Select::new(Filter::EVERYTHING))?;
    let each = stored.into_iter().enumerate().filter_map(|(at, row)| Some((at, row?)));
    let (positions, stored): (Vec<usize>, Vec<Record>) =
        each.filter(|(at, row)| items[*at].children.is_empty() && items[*at].is_under_its_parent(row)).unzip();
    let found: Vec<&Item> = positions.iter().map(|&at| items[at]).collect();
    let unmasked = without_masked_values(reader, child, &found, &stored, Mode::Upsert)?;
    let found = unmasked.as_ref().map_or(found, |all| all.iter().collect());
    let is_same = |item: &Item, old: &Record| {
        !item.writes_a_secret(child.description)
            && check_version(reader.policy, child.description, item, old).is_ok()
            && check_unchanged(reader.policy, child.description, item, |field| Some(old[field].clone())).is_ok()
            && super::update::apply(child, old, item, Mode::Upsert).is_ok_and(|new| Value::are_same(old, &new))
    };
    let each = positions.into_iter().zip(found).zip(&stored);
    let same: HashSet<usize> = each.filter(|((_, item), old)| is_same(item, old)).map(|((at, _), _)| at).collect();
    Ok(items.into_iter().enumerate().filter(|(at, _)| !same.contains(at)).map(|(_, item)| item).collect())
}

/// A child that is deleted has no place in the body, so its error is the member's. And the parent is there, so nothing is a 404.
fn pointing_into(mut error: Error, nested: &Nested, place: &str) -> Error {
    if error.kind() == ErrorKind::NotFound && error.errors().iter().any(|fault| fault.pointer().starts_with(place)) {
        let advice = if nested.change.is_none() { "; leave the key out to add one" } else { "" };
        let why = format!("is no row of these `{}`{advice}", nested.member.wire);
        return Error::invalid(
            error.errors().iter().map(|fault| FieldError::of_row(&why).with_code("reference").inside(fault.pointer())),
        );
    }
    if error.errors().is_empty() {
        return error.within(place);
    }
    error = error.about(nested.hop.to.path, |fault| !fault.pointer().starts_with(place));
    error.errors_mut().iter_mut().filter(|fault| fault.pointer().is_empty()).for_each(|fault| fault.prefix(place));
    error
}
