//! Foreign keys must lead to live rows that the caller can see.

use std::collections::{HashMap, HashSet};

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, Reference, values_at};
use resource_core::problem::FieldError;
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Lock, Select};

use super::{Invalid, Item};
use crate::pipeline::{Reader, RegisteredResource, Scope};

pub(super) fn dangling(reference: &Reference) -> FieldError {
    reference.main_field().error("reference", format!("refers to no row of `{}`", reference.parent.path))
}

/// The lock that keeps a row of `parent` while another comes to refer to it.
pub(super) fn reference_lock(parent: &Description) -> Lock {
    // PostgreSQL grants a lock only to a role that may write the table.
    let is_fixed = (parent.routes.get || parent.routes.list)
        && !parent.routes.writes()
        && parent.actions.is_empty()
        && parent.tombstone().is_none();
    if is_fixed { Lock::None } else { Lock::Reference }
}

impl Item {
    /// Whether the row that `values` lead to must be one that the caller can see. `None` if it is known to be there.
    pub(super) fn seeks(&self, reference: &Reference, values: &[Value]) -> Option<bool> {
        let given = reference
            .fields
            .iter()
            .zip(values)
            .filter(|&(&field, value)| self.given.slots[field].as_ref() == Some(value));
        let is_known = self.parent_fields == reference.fields && given.clone().count() == values.len();
        (!is_known).then(|| given.into_iter().any(|(&field, _)| !reference.child.fields[field].is_scope()))
    }

    pub(super) fn is_under_its_parent(&self, row: &Record) -> bool {
        self.parent_fields.iter().all(|&field| self.given.slots[field].as_ref() == Some(&row[field]))
    }
}

/// Checks the references that differ between each row of `old` and of `new`.
pub(super) fn check_changed_references(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    (old, new): (&[Record], &[Record]),
) -> Result<(), Error> {
    check_references(reader, registered, items, |at, field| {
        Some((&new[at][field], !new[at][field].is_same(&old[at][field])))
    })
}

/// `value` gives what the row of an item is about to hold in a field, and whether that is new.
pub(super) fn check_references<'v>(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    value: impl Fn(usize, usize) -> Option<(&'v Value, bool)>,
) -> Result<(), Error> {
    if registered.references.is_empty() {
        return Ok(());
    }
    let mut errors = vec![Vec::new(); items.len()];
    let new_values = |at: usize, fields: &[usize]| {
        let is_new = fields.iter().any(|&field| value(at, field).is_some_and(|(_, is_new)| is_new));
        is_new.then(|| {
            fields
                .iter()
                .map(|&field| Some(value(at, field)?.0.clone()).filter(|part| !part.is_null()))
                .collect::<Option<Vec<_>>>()
        })?
    };
    for reference in &registered.references {
        // A new row may refer to itself, or to one before it in the same call.
        let (mut earlier, mut sought) = (HashSet::new(), [Vec::new(), Vec::new()]);
        for (at, item) in items.iter().enumerate() {
            if reference.parent == reference.child {
                earlier.extend(new_values(at, reference.on).map(|key| RowKey::of(&key)));
            }
            let Some(values) = new_values(at, reference.fields) else { continue };
            if let Some(as_caller) =
                item.seeks(reference, &values).filter(|_| earlier.is_empty() || !earlier.contains(&RowKey::of(&values)))
            {
                sought[usize::from(as_caller)].push((at, values));
            }
        }
        let [by_server, by_caller] = sought;
        for at in [
            unmatched_items(reader, reference, &by_server, false)?,
            unmatched_items(reader, reference, &by_caller, true)?,
        ]
        .concat()
        {
            errors[at].push(dangling(reference));
        }
    }
    let outcome = |_, errors: Vec<FieldError>| if errors.is_empty() { Ok(()) } else { Err(Error::invalid(errors)) };
    Invalid::each(items.iter().copied().zip(errors), outcome).map(drop)
}

/// The items whose values are those of no row. The others' rows cannot be deleted before the commit.
pub(super) fn unmatched_items(
    reader: &mut Reader<'_>,
    reference: &Reference,
    sought: &[(usize, Vec<Value>)],
    as_caller: bool,
) -> Result<Vec<usize>, Error> {
    if sought.is_empty() {
        return Ok(Vec::new());
    }
    let parent = reference.parent;
    let (scope, filter) = if as_caller {
        (Scope::Across(reference.hop()), Filter::EVERYTHING)
    } else {
        (Scope::Unscoped, Filter::live(parent))
    };
    let select =
        Select { lock: reference_lock(parent), ..Select::new(filter).only(parent, reference.on.iter().copied()) };
    let distinct: HashMap<_, _> = sought.iter().map(|(_, values)| (RowKey::of(values), values)).collect();
    let keys: Vec<_> = distinct.into_values().cloned().collect();
    let found = reader.rows(reader.policy.registered(parent)?, scope)?.match_up(&select, reference.on, &keys)?;
    Ok(sought.iter().filter(|(_, values)| !found.contains_key(&RowKey::of(values))).map(|&(at, _)| at).collect())
}

/// Refuses a change of a value that other rows refer to, unless the database has carried it over to them.
pub(super) fn check_still_referred(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    (old, new): (&[Record], &[Record]),
) -> Result<(), Error> {
    for reference in registered.dependents_on_data() {
        let (child, values) = (reader.policy.registered(reference.child)?, |row: &Record| values_at(row, reference.on));
        let any = Select { limit: Some(1), ..Select::new(Filter::EVERYTHING).only(reference.child, []) };
        for (at, given_up) in (0..old.len())
            .filter_map(|at| Some((at, values(&old[at]).filter(|before| Some(before) != values(&new[at]).as_ref())?)))
        {
            let (given_up, itself) =
                ([given_up], Select::new(Filter::live(reference.parent)).only(reference.parent, []));
            let itself = Select {
                filter: itself.filter.and(Filter::among(reference.parent.key, [reference.parent.key_of(&new[at])])),
                ..itself
            };
            // By its collation, the row may still have the value.
            if !reader.unscoped(child)?.select_equal(&any, reference.fields, &given_up)?.is_empty()
                && reader.unscoped(registered)?.select_equal(&itself, reference.on, &given_up)?.is_empty()
            {
                let error =
                    Error::conflict("other rows refer to a value that this would change").with_code("restricted");
                return Err(error.within(&items[at].pointer));
            }
        }
    }
    Ok(())
}
