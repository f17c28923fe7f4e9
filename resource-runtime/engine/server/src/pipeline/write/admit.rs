//! Before the transaction: authorizing, and cleaning and validating what was given.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::budget::check_limit;
use resource_core::error::{Error, catch_panic};
use resource_core::model::input::{is_merged, missing};
use resource_core::model::{Edit, Verb};
use resource_core::problem::FieldError;
use resource_core::value::RowKey;

use super::guard::{restricted_fields, set_aside_restricted};
use super::nested::{nest_change, nest_rows};
use super::plan::Work;
use super::{Item, Write, WriteKind};
use crate::pipeline::{Plan, Policy, RegisteredResource};

/// Refuses a caller who could run the plan on no row at all. It comes before any read, and any look at the body.
pub(super) fn authorize<E>(policy: &Policy, plan: &mut Plan<E>) -> Result<(), Error> {
    let description = plan.registered.description;
    match &mut plan.work {
        Work::Rows(write) | Work::Referred(write, _) | Work::Custom(write, _) => {
            write.kind.verbs().iter().try_for_each(|&verb| policy.authorize(description, verb))
        }
        Work::Related(parent, edit, nested) => {
            parent.check_one_child()?;
            if *edit == Edit::One {
                policy.authorize(nested.hop.to, nested.write.kind.verbs()[0])?;
            }
            policy.authorize_edit(description, parent.relation, *edit)
        }
        Work::Purge(write) => {
            policy.purgeable_rows(description)?;
            admit_rows(policy, &plan.registered, write, false)
        }
        Work::Action(call) => call.admit(policy, &plan.registered),
        // The plan that it makes is authorized in its turn.
        Work::Edited { .. } => Ok(()),
        Work::Matching(_, editor) => {
            policy.authorize(description, if editor.is_some() { Verb::Update } else { Verb::Delete })
        }
    }
}

pub(super) fn admit_rows(
    policy: &Policy,
    registered: &RegisteredResource,
    write: &mut Write,
    is_unlimited: bool,
) -> Result<(), Error> {
    let (mut errors, most_rows) =
        (Vec::new(), if is_unlimited { usize::MAX } else { policy.registry.limits.bulk_rows });
    admit_level(policy, registered, write, (&mut 0, most_rows), &mut errors)?;
    if errors.is_empty() { refuse_repeats(registered, write) } else { Err(Error::invalid(errors)) }
}

/// Admits the items, and their children at any depth. `rows` counts them all.
fn admit_level(
    policy: &Policy,
    registered: &RegisteredResource,
    write: &mut Write,
    (rows, most): (&mut usize, usize),
    errors: &mut Vec<FieldError>,
) -> Result<(), Error> {
    let description = registered.description;
    *rows += write.items.len();
    check_limit(*rows, most, "rows in a bulk call")?;
    let restricted = restricted_fields(policy, description);
    for item in &mut write.items {
        item.preserved.append(&mut item.given.masked);
        set_aside_restricted(policy, description, if item.is_of_action { &[] } else { &restricted }, write.kind, item)
            .map_err(|error| error.within(&item.pointer))?;
        catch_panic(|| admit_item(policy, registered, write.kind, item))?;
        let found = item.given.take_errors(description).into_iter();
        errors.extend(found.map(|mut error| {
            error.prefix(&item.pointer);
            error
        }));
        let is_set = write.kind != WriteKind::Create;
        for (member, given) in
            std::mem::take(&mut item.given.nested).into_iter().filter(|(_, given)| is_set || !given.is_empty())
        {
            let all = given.len();
            let (mut nested, earlier) =
                (nest_rows(policy, description, member, (given, is_set), &item.pointer)?, errors.len());
            policy.authorize_child(description, nested.hop)?;
            // What a set does to each row, and so the right that it needs, shows only in the transaction.
            match nested.member.relation().filter(|_| is_set) {
                Some(relation) => policy.authorize_relation(description, relation)?,
                None => policy.across(nested.hop).authorize(nested.hop.to, Verb::Create)?,
            }
            // Repeated links count too, since the body is read no further than the limit.
            *rows += all - nested.write.items.len();
            admit_level(&policy.across(nested.hop), &nested.registered, &mut nested.write, (rows, most), errors)?;
            nested.name_errors(&mut errors[earlier..]);
            item.children.push(Arc::new(nested));
        }
        for changed in std::mem::take(&mut item.given.changes).into_iter().filter(|(.., rows)| !rows.is_empty()) {
            let (verb, all, earlier) = (changed.1.verb(), changed.2.len(), errors.len());
            let mut nested = nest_change(policy, description, changed, (&item.pointer, write.kind.mode()))?;
            let policy = policy.across(nested.hop);
            nested.member.relation().map_or(Ok(()), |relation| policy.authorize_relation(description, relation))?;
            policy.authorize(nested.hop.to, verb)?;
            *rows += all - nested.write.items.len();
            // A link is named by its target, and is found and prepared only in the transaction.
            if nested.hop.is_link && verb == Verb::Delete {
                *rows += nested.write.items.len();
                check_limit(*rows, most, "rows in a bulk call")?;
                for link in &mut nested.write.items {
                    errors.extend(link.given.take_errors(nested.hop.to).into_iter().map(|mut error| {
                        error.prefix(&link.pointer);
                        error
                    }));
                }
            } else {
                admit_level(&policy, &nested.registered, &mut nested.write, (rows, most), errors)?;
            }
            nested.name_errors(&mut errors[earlier..]);
            item.children.push(Arc::new(nested));
        }
    }
    Ok(())
}

fn admit_item(policy: &Policy, registered: &RegisteredResource, kind: WriteKind, item: &mut Item) -> Result<(), Error> {
    let (description, mode, given) = (registered.description, kind.mode(), &mut item.given);
    if given.errors.iter().any(|error| error.field().is_none()) {
        return Ok(());
    }
    for (index, slot) in given.slots.iter_mut().enumerate() {
        slot.iter_mut().for_each(|value| policy.registry.clean_text(registered, index, value));
    }
    let mut generated: Vec<usize> =
        (0..description.fields.len()).filter(|&field| registered.is_generated(field)).collect();
    generated.retain(|field| !kind.matched_on(description).contains(field));
    for &field in &generated {
        if item.parent_fields.contains(&field) && kind == WriteKind::Create {
            let why = "is worked out by the database, so a row cannot be created below its parent";
            given.errors.push(description.fields[field].error("read_only", why));
        }
        item.preserved.push(field);
        item.unchanged.extend(given.slots[field].take().map(|value| (field, value.normalized())));
    }
    // A cleaner could make the parent's key into another's.
    let parent_key: Vec<_> =
        item.parent_fields.iter().filter_map(|&field| Some((field, given.slots[field].take()?))).collect();
    let places = registered.orderings.iter().map(|&(_, field)| field);
    item.preserved.extend(places.clone().filter(|&field| given.slots[field].is_none()));
    let preserved = item.preserved.iter().copied().filter(|_| kind != WriteKind::Create);
    let left_to_hooks = registered.reference_key().filter(|_| !registered.hooks.is_empty());
    given.admit(
        description,
        mode,
        &preserved
            .chain(item.parent_fields.iter().copied())
            .chain(left_to_hooks)
            .chain(generated)
            .chain(places)
            .collect::<Vec<_>>(),
    );
    for (field, key) in parent_key {
        given.slots[field] = Some(key);
    }
    for (index, field) in description.fields.iter().enumerate() {
        let upserts = matches!(kind, WriteKind::Upsert(_));
        let is_sought = kind.matched_on(description).contains(&index);
        // An upsert may create the row, and then in no scope but the caller's.
        let is_the_servers = upserts && policy.is_held_to(field.role) && !item.parent_fields.contains(&index);
        if field.is_scope() && (is_the_servers || (is_sought && given.slots[index].is_none())) {
            given.slots[index] = policy.scope_value(field)?;
        }
        let outcome = match &given.slots[index] {
            // An upsert with no key, or no value to match, is a create.
            None if item.parent_fields.contains(&index) => Ok(()),
            None if is_sought && !(upserts && (field.is_generated_key() || field.nullable)) => Err(missing(field)),
            Some(value) if (upserts || !is_sought) && !is_merged(value, mode) => registered.check_column(index, value),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            given.fail(index, error);
        }
    }
    Ok(())
}

/// Two items for one stored row would each be worked out from its old state.
pub(super) fn refuse_repeats(registered: &RegisteredResource, write: &mut Write) -> Result<(), Error> {
    let fields = write.kind.matched_on(registered.description);
    if fields.is_empty() || write.items.len() < 2 {
        return Ok(());
    }
    let mut seen = HashSet::new();
    let mut is_new = |item: &Item| item.values(fields).is_none_or(|values| seen.insert(RowKey::of(&values)));
    if write.kind == WriteKind::Delete {
        write.items.retain(is_new);
        return Ok(());
    }
    let Some(repeat) = write.items.iter().find(|item| !is_new(item)) else { return Ok(()) };
    let errors = fields
        .iter()
        .map(|&field| &registered.description.fields[field])
        .filter(|field| !field.is_scope())
        .map(|field| field.error("duplicate", "repeats an earlier row's"));
    Err(Error::conflict("the call names one row twice")
        .with_code("duplicate")
        .with_errors(errors)
        .within(&repeat.pointer))
}
