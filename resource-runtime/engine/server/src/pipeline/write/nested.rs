//! The children in a body.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::child_changes::ChildChange;
use resource_core::model::input::{InputRow, Mode};
use resource_core::model::{Description, Hop, Record, Role};
use resource_core::problem::FieldError;
use resource_core::value::{RowKey, Value};

use super::call::{Keep, write_items};
use super::request::Nested;
use super::stamp::Stamps;
use super::{Invalid, Item, Write, WriteKind, Written};
use crate::pipeline::{Policy, Preconditions, Writer};

impl Nested {
    /// A client gave a link as a bare key, and knows nothing of its fields.
    pub(super) fn name_errors(&self, errors: &mut [FieldError]) {
        errors.iter_mut().filter(|_| self.hop.is_link).for_each(|error| error.lift(self.member.wire));
    }

    pub(super) fn name_error(&self, mut error: Error) -> Error {
        self.name_errors(error.errors_mut());
        error
    }
}

impl Item {
    /// Sets the foreign key to the parent's `values`. The body may repeat those, but not give others.
    pub(super) fn place_under(&mut self, hop: Hop, values: &[Value]) -> Result<(), FieldError> {
        let mut outcome = Ok(());
        for (&field, value) in hop.on.iter().zip(values) {
            let (column, given) = (&hop.to.fields[field], self.given.slots[field].replace(value.clone()));
            let is_outside = column
                .kind
                .whole_range()
                .zip(value.as_integer())
                .is_some_and(|((min, max), number)| !(min..=max).contains(&number));
            if value.is_null() || is_outside {
                outcome = Err(column.error("reference", "cannot hold the value that the parent has for it"));
            } else if given.is_some_and(|given| given != *value) {
                outcome = Err(column.error("immutable", "differs from the key of the parent"));
            }
        }
        outcome
    }
}

/// Links are a set, so one that is given twice counts once.
pub(super) fn drop_repeated_links(items: &mut Vec<Item>, far: Option<Hop>) {
    let mut seen = HashSet::new();
    items.retain(|item| far.and_then(|far| item.values(far.from)).is_none_or(|key| seen.insert(RowKey::of(&key))));
}

/// `is_set`: the rows are the whole set of an `inline` relation, rather than new ones.
pub(super) fn nest_rows(
    policy: &Policy,
    owner: &Description,
    member: usize,
    (rows, is_set): (Vec<InputRow>, bool),
    pointer: &str,
) -> Result<Nested, Error> {
    let member = owner.member(member);
    let relation = member.relation().ok_or_else(|| Error::internal("not a relation"))?;
    let (hop, far) = relation.hops(owner);
    let kind = match (is_set && far.is_none(), relation.is_to_many()) {
        (false, _) => WriteKind::Create,
        (true, true) => WriteKind::Upsert(hop.to.key),
        (true, false) => WriteKind::Upsert(hop.on),
    };
    let items = rows.into_iter().enumerate().map(|(index, given)| {
        let is_left_out =
            |&field: &usize| given.is_partial && kind != WriteKind::Create && given.slots[field].is_none();
        Item {
            pointer: pointer.to_owned() + &member.pointer_to(relation.is_to_many().then_some(index)),
            parent_fields: hop.on,
            // The parent's version stands for its children's.
            preconditions: if is_set { Preconditions::ANY } else { Preconditions::default() },
            preserved: (0..hop.to.fields.len())
                .filter(is_left_out)
                .filter(|field| !hop.on.contains(field) && !hop.to.fields[*field].is_scope())
                .collect(),
            ..Item::new(given)
        }
    });
    let mut items = items.collect();
    drop_repeated_links(&mut items, far);
    Ok(Nested {
        member,
        hop,
        registered: Arc::clone(policy.registry.registered(hop.to)?),
        write: Write::of(kind, items),
        change: None,
    })
}

/// Some rows of a relation, in an update of their parent in `mode`.
pub(super) fn nest_change(
    policy: &Policy,
    owner: &Description,
    (member, change, rows): (usize, ChildChange, Vec<InputRow>),
    (pointer, mode): (&str, Mode),
) -> Result<Nested, Error> {
    let mut nested = Nested { change: Some(change), ..nest_rows(policy, owner, member, (rows, false), pointer)? };
    let start = pointer.len() + nested.member.pointer_to(None).len();
    for item in &mut nested.write.items {
        item.pointer.insert_str(start, &format!("/{}", change.name()));
        if nested.member.inline.is_some() && change != ChildChange::Add {
            item.preconditions = Preconditions::ANY;
        }
    }
    nested.write.kind = match change {
        ChildChange::Add => WriteKind::Create,
        ChildChange::Remove => WriteKind::Delete,
        ChildChange::Update => WriteKind::Update(if mode == Mode::Assign { mode } else { Mode::Patch }),
    };
    Ok(nested)
}

/// Creates the children that came with `items`, now stored as `records`, a relation at a time.
pub(super) fn create_children(writer: &mut Writer<'_>, items: &[&Item], records: &[Record]) -> Result<(), Error> {
    let mut relations: Vec<(&Nested, Vec<Item>)> = Vec::new();
    let mut invalid = Invalid::default();
    for (nested, record) in items
        .iter()
        .zip(records)
        .flat_map(|(item, record)| item.children.iter().map(move |children| (&**children, record)))
    {
        let position =
            relations.iter().position(|(known, _)| std::ptr::eq(known.member, nested.member)).unwrap_or_else(|| {
                relations.push((nested, Vec::new()));
                relations.len() - 1
            });
        let key: &Vec<_> = &nested.hop.from.iter().map(|&field| record[field].clone()).collect();
        check_stamp(writer.policy, nested.hop, key)?;
        for (at, mut child) in nested.write.items.iter().cloned().enumerate() {
            nested.member.position_field().into_iter().for_each(|field| child.number(field, Some(at)));
            invalid.collect(
                child.place_under(nested.hop, key).map_err(|error| Error::from(error).within(&child.pointer)),
            )?;
            relations[position].1.push(child);
        }
    }
    for (nested, children) in relations {
        invalid.collect(write_nested(writer, nested, nested.write.kind, &children.iter().collect::<Vec<_>>()))?;
    }
    invalid.into_result()
}

pub(super) fn write_nested(
    writer: &mut Writer<'_>,
    nested: &Nested,
    kind: WriteKind,
    items: &[&Item],
) -> Result<Written, Error> {
    // By a `set_null`, it may change rows that are in hand.
    if kind == WriteKind::Delete && !nested.registered.dependents.is_empty() {
        writer.next_epoch();
    }
    let policy = writer.policy.across(nested.hop);
    let outcome = write_items(&mut writer.under(&policy), &nested.registered, kind, items, Keep::Rows);
    outcome.map_err(|error| nested.name_error(error))
}

/// Where the foreign key is also `owner`, say, the parent cannot be just anybody.
pub(super) fn check_stamp(policy: &Policy, hop: Hop, values: &[Value]) -> Result<(), Error> {
    for (field, value) in hop.on.iter().map(|&field| &hop.to.fields[field]).zip(values) {
        let is_free = matches!(field.role, Role::Data | Role::Key | Role::ClientKey)
            || (policy.caller.is_system() && !policy.is_held_to(field.role));
        if !is_free && Stamps::new(policy).initial(field)?.as_ref() != Some(value) {
            return Err(policy.unwritable(field));
        }
    }
    Ok(())
}

pub(super) fn not_given(nested: &Nested, mut children: Vec<Record>) -> Vec<Record> {
    let child = nested.hop.to;
    let given: HashSet<_> =
        nested.write.items.iter().filter_map(|item| item.values(child.key)).map(|key| RowKey::of(&key)).collect();
    children.retain(|row| !given.contains(&child.row_key(row)));
    children
}
