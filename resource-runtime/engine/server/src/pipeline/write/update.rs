//! Replacing and patching rows.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::{Mode, is_merged, survives_replace};
use resource_core::model::{Field, Record, Role, Verb};
use resource_core::problem::FieldError;
use resource_core::value::Value;
use resource_sql::store::Lock;

use super::discretion::refusal_for;
use super::guard::{check_rule, check_unchanged};
use super::lock::lock_existing;
use super::masked::without_masked_values;
use super::positions::append_moved;
use super::protected::protect_rows;
use super::references::check_changed_references;
use super::settle::note_rows;
use super::steps::{revise, run_before};
use super::swap::unpark;
use super::{Invalid, Item};
use crate::pipeline::parent_log::ParentEvent;
use crate::pipeline::{Change, Deleted, RegisteredResource, Writer};

pub(super) fn update_rows(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    mode: Mode,
) -> Result<Vec<Record>, Error> {
    // No row may come to refer to a value that is changing.
    let lock = if registered.dependents_on_data().next().is_some() { Lock::Delete } else { Lock::Update };
    let old = lock_existing(&mut writer.reader, registered, items, Deleted::Hide, lock)?;
    update_locked(writer, registered, items, old, mode)
}

pub(super) fn update_locked(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    mut old: Vec<Record>,
    mode: Mode,
) -> Result<Vec<Record>, Error> {
    unpark(writer, registered.description, &mut old);
    check_rule(&mut writer.reader, registered, Verb::Update, items, &old)?;
    protect_rows(writer, registered.description, &old);
    note_rows(
        writer,
        registered,
        old.iter().zip(items).map(|(row, item)| (row, ParentEvent::Named(item.pointer.clone()))),
    );
    let unmasked = without_masked_values(&mut writer.reader, registered, items, &old, mode)?;
    let items = &unmasked.as_ref().map_or_else(|| items.to_vec(), |all| all.iter().collect())[..];
    let updated = |old: &Record, new: Record| Change::Updated { old: old.clone(), new };
    let mut new = Invalid::each(items.iter().copied().zip(&old), |item, old| {
        check_unchanged(writer.policy, registered.description, item, |field| Some(old[field].clone()))?;
        let new = run_before(&mut writer.transaction(), registered, apply(registered, old, item, mode)?, |new| {
            updated(old, new)
        });
        let new = new.and_then(|new| registered.description.validate_row(&new).map(|()| new));
        new.map_err(|refusal| refusal_for(writer, registered, (item, Some(old)), refusal))
    })?;
    append_moved(&mut writer.reader, registered, (&old, &mut new))?;
    check_changed_references(&mut writer.reader, registered, items, (&old, &new))?;
    revise(writer, registered, items, (old, new), |old, new| updated(old, new.clone()))
}

/// What an update has for a field, if it does not leave it as it is.
pub(super) fn proposed(item: &Item, (index, field): (usize, &Field), mode: Mode) -> Result<Option<Value>, Error> {
    Ok(match &item.given.slots[index] {
        Some(_) if field.role == Role::Version => None,
        Some(value) => Some(value.clone()),
        None if matches!(mode, Mode::Patch | Mode::Assign)
            || survives_replace(field)
            || item.preserved.contains(&index) =>
        {
            None
        }
        None => Some(field.default_value().map_err(Error::internal)?.unwrap_or(Value::Null)),
    })
}

pub(super) fn apply(registered: &RegisteredResource, old: &Record, item: &Item, mode: Mode) -> Result<Record, Error> {
    let mut new = old.clone();
    let mut errors = Vec::new();
    let is_sent_back = |index: usize| matches!(mode, Mode::Replace | Mode::Upsert) && item.given.slots[index].is_some();
    for (index, field) in registered.description.fields.iter().enumerate() {
        let value = match proposed(item, (index, field), mode)? {
            None => continue,
            Some(patch) if is_merged(&patch, mode) => match merge(registered, index, &old[index], &patch) {
                Ok(merged) => merged,
                Err(error) => {
                    errors.push(error);
                    continue;
                }
            },
            // The key found the row, though perhaps by another spelling.
            Some(_) if field.is_key() && mode != Mode::Upsert => continue,
            // A row that is sent back as it was read stays as it is.
            Some(value) if is_sent_back(index) && field.reads_as(&old[index], &value) => continue,
            Some(value) => value,
        };
        // Accepting a secret when it is unchanged would confirm a guess at it.
        if (field.immutable || field.is_key()) && (item.is_secret(index, field) || !value.is_same(&old[index])) {
            errors.push(field.error("immutable", "cannot be changed"));
        }
        new[index] = value;
    }
    if errors.is_empty() { Ok(new) } else { Err(Error::invalid(errors)) }
}

/// RFC 7396, inside a JSON field.
fn merge(registered: &RegisteredResource, index: usize, old: &Value, patch: &Value) -> Result<Value, FieldError> {
    let field = &registered.description.fields[index];
    let mut document = if let Value::Json(document) = old { document.clone() } else { serde_json::Value::Null };
    if let Value::Json(patch) = patch {
        json_patch::merge(&mut document, patch);
    }
    let merged = field.clean(Value::Json(document))?;
    field.check_rules(&merged)?;
    registered.check_column(index, &merged).map(|()| merged)
}
