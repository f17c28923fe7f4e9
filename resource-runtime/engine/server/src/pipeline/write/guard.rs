//! Access rules as they bear on the rows and fields of a write.

use std::collections::HashSet;

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, Verb};
use resource_core::value::Value;
use resource_sql::store::Select;

use super::{Item, WriteKind};
use crate::pipeline::{Policy, Reader, RegisteredResource};

/// A field that the caller cannot both read and write.
pub(super) struct Restricted {
    field: usize,
    readable: bool,
    writable: bool,
}

pub(super) fn restricted_fields(policy: &Policy, description: &Description) -> Vec<Restricted> {
    let all = description.fields.iter().enumerate();
    let all = all.map(|(field, declared)| Restricted {
        field,
        readable: policy.passes(declared.read),
        writable: policy.passes(declared.write),
    });
    all.filter(|access| !(access.readable && access.writable)).collect()
}

/// Takes the fields that the caller may not write out of what was given, before any hook adds to it.
pub(super) fn set_aside_restricted(
    policy: &Policy,
    description: &Description,
    restricted: &[Restricted],
    kind: WriteKind,
    item: &mut Item,
) -> Result<(), Error> {
    for &Restricted { field: index, readable, writable } in restricted {
        let field = &description.fields[index];
        item.preserved.push(index);
        if writable {
            continue;
        }
        let is_malformed = item.given.errors.iter().any(|error| error.field() == Some(field.wire));
        let creates = kind == WriteKind::Create;
        match item.given.slots[index].take() {
            _ if is_malformed || item.parent_fields.contains(&index) => return Err(policy.unwritable(field)),
            _ if creates && field.is_required() => return Err(policy.unwritable(field)),
            None => {}
            // To accept it where it is unchanged would confirm a guess at it.
            Some(_) if !(creates || (readable && field.is_readable())) => return Err(policy.unwritable(field)),
            Some(value) => item.unchanged.push((index, value.normalized())),
        }
    }
    Ok(())
}

/// Refuses an item that gives, for a field that the caller may not write, other than what is `stored`.
pub(super) fn check_unchanged(
    policy: &Policy,
    description: &Description,
    item: &Item,
    stored: impl Fn(usize) -> Option<Value>,
) -> Result<(), Error> {
    let changed = item.unchanged.iter().find(|(field, given)| {
        let stored = stored(*field).unwrap_or(Value::Null);
        !stored.is_same(given) && !description.fields[*field].reads_as(&stored, given)
    });
    match changed.map(|(field, _)| &description.fields[*field]) {
        None => Ok(()),
        Some(field) if policy.passes(field.write) => {
            Err(field.error("read_only", "is worked out by the database, and cannot be set").into())
        }
        Some(field) => Err(policy.unwritable(field)),
    }
}

/// Refuses rows that the caller can see, but for which the rule of `verb` does not hold.
pub(super) fn check_rule(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    verb: Verb,
    items: &[&Item],
    rows: &[Record],
) -> Result<(), Error> {
    if items.iter().all(|item| item.is_of_action) {
        return Ok(());
    }
    let rule = reader.policy.allowed_rows(registered.description, verb)?;
    match first_outside(reader, registered, rule, rows.iter().enumerate())? {
        Some(at) => Err(reader.policy.refusal("change this row".to_owned()).within(&items[at].pointer)),
        None => Ok(()),
    }
}

/// Refuses written rows that have left the caller's scope, or the rule under which they were written.
pub(super) fn check_written_rows(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    verbs: &[Verb],
    rows: &[Record],
) -> Result<(), Error> {
    for verb in [Verb::Create, Verb::Update, Verb::Restore].into_iter().filter(|verb| verbs.contains(verb)) {
        let allowed = reader.policy.writable_rows(registered, verb)?;
        if let Some(at) =
            first_outside(reader, registered, allowed, rows.iter().enumerate().filter(|&(at, _)| verbs[at] == verb))?
        {
            let refusal = reader.policy.refusal("write a row with these values".to_owned());
            return Err(refusal.within(&items[at].pointer));
        }
    }
    Ok(())
}

pub(super) fn first_outside<'r>(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    filter: Filter,
    mut rows: impl Iterator<Item = (usize, &'r Record)> + Clone,
) -> Result<Option<usize>, Error> {
    if filter.is_local() {
        return Ok(rows.find(|(_, row)| !filter.matches(row)).map(|(at, _)| at));
    }
    let description = registered.description;
    let keys: Vec<_> = rows.clone().map(|(_, row)| description.key_of(row)).collect();
    let inside = reader.unscoped(registered)?.select_among(&Select::new(filter), description.key, &keys)?;
    let inside: HashSet<_> = inside.iter().map(|row| description.row_key(row)).collect();
    Ok(rows.find(|(_, row)| !inside.contains(&description.row_key(row))).map(|(at, _)| at))
}
