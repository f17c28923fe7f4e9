//! The steps that every kind of write shares: the hooks on either side, and storing changed rows.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Record, Role};

use super::inline::write_inline_children;
use super::pages::{WHOLE_ROWS_AT_ONCE, as_they_stand};
use super::references::check_still_referred;
use super::store::{Revision, RowChanges, Stamping, store};
use super::{Invalid, Item};
use crate::pipeline::default_hook::Method;
use crate::pipeline::{AwaitingCommit, Change, RegisteredResource, Transaction, Writer};

/// Runs the `before` hooks on a proposed row, and holds what they change to the fields' rules.
pub(super) fn run_before(
    transaction: &mut Transaction<'_>,
    registered: &RegisteredResource,
    proposed: Record,
    as_change: impl Fn(Record) -> Change<Record>,
) -> Result<Record, Error> {
    let [method, _] = as_change(Vec::new()).methods();
    if !registered.may_have(method) {
        return Ok(proposed);
    }
    let description = registered.description;
    let mut record = proposed.clone();
    for hooks in &registered.hooks {
        record = hooks
            .before(&as_change(record), transaction)
            .map_err(|error| description.with_wire_names(error.in_this_request()))?;
    }
    checked_changes(registered, &proposed, record, method == Method::BeforeCreate)
}

/// Runs the `after` hooks, and notes the change for the `committed` ones.
pub(super) fn run_after(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    change: impl FnOnce() -> Change<Record>,
) -> Result<(), Error> {
    if registered.hooks.is_empty() {
        return Ok(());
    }
    let change = change();
    // Noted first, so that what its hooks write is announced after it.
    if registered.has_committed() {
        writer.state.awaiting_commit.push(AwaitingCommit {
            registered: Arc::clone(registered),
            change: change.clone(),
            caller: writer.policy.caller.clone(),
        });
    }
    let [_, method] = change.methods();
    let mut hooks = registered.hooks.iter().rev().filter(|hooks| hooks.has(method) != Some(false));
    hooks
        .try_for_each(|hooks| hooks.after(&change, &mut writer.transaction()))
        .map_err(|error| registered.description.with_wire_names(error.in_this_request()))
}

/// Gives the `committed` hooks a row as it was left.
fn amend_committed(writer: &mut Writer<'_>, registered: &RegisteredResource, row: &Record) {
    let description = registered.description;
    let is_it = |awaiting: &&mut AwaitingCommit| {
        awaiting.registered.description == description
            && description.key_of(awaiting.change.row()) == description.key_of(row)
    };
    if let Some(AwaitingCommit {
        change: Change::Created(announced) | Change::Updated { new: announced, .. } | Change::Restored(announced),
        ..
    }) = writer.state.awaiting_commit.iter_mut().rfind(is_it)
    {
        announced.clone_from(row);
    }
}

/// Changes rows that are hidden, or about to go. They need hold no more than their keys.
pub(super) fn revise_without_hooks(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    rows: Vec<Record>,
    stamping: Stamping,
    revise: impl Fn(&Record) -> Record,
) -> Result<(), Error> {
    for few in rows.chunks(WHOLE_ROWS_AT_ONCE) {
        let (_, whole) = as_they_stand(writer, registered, (vec![(); few.len()], few.to_vec()), None)?;
        let revisions = whole.iter().map(|old| Revision { old, new: revise(old), stamping });
        store(writer, registered, RowChanges::Update(revisions.collect()), &[])?;
    }
    Ok(())
}

/// Stores the rows that differ from their old selves, writes their children, and runs their `after` hooks.
/// Returns every row as it now stands.
pub(super) fn revise(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    (old, new): (Vec<Record>, Vec<Record>),
    as_change: impl Fn(&Record, &Record) -> Change<Record>,
) -> Result<Vec<Record>, Error> {
    let stamping = |item: &Item| match item.stamping {
        Stamping::IfChanged if item.writes_a_secret(registered.description) => Stamping::Always,
        stamping => stamping,
    };
    let each = old.iter().zip(new).zip(items);
    let revisions = each.map(|((old, new), item)| Revision { old, new, stamping: stamping(item) });
    let stored = store(writer, registered, RowChanges::Update(revisions.collect()), items)?;
    let mut changed: Vec<usize> = (0..stored.len()).filter(|&at| stored[at].is_some()).collect();
    let new: Vec<Record> = stored.into_iter().zip(&old).map(|(new, old)| new.unwrap_or_else(|| old.clone())).collect();
    check_still_referred(&mut writer.reader, registered, items, (&old, &new))?;
    if items.iter().any(|item| !item.children.is_empty()) {
        write_inline_children(writer, registered, items, &new)?;
    }
    // These have had their `after` hooks in this write.
    for at in changed.extract_if(.., |at| items[*at].stamping == Stamping::Never) {
        amend_committed(writer, registered, &new[at]);
    }
    Invalid::each(changed.into_iter().map(|at| (items[at], at)), |_, at| {
        run_after(writer, registered, || as_change(&old[at], &new[at]))
    })?;
    Ok(new)
}

/// Holds what a hook has changed in `proposed` to the fields' rules.
pub(super) fn checked_changes(
    registered: &RegisteredResource,
    proposed: &Record,
    mut record: Record,
    is_new: bool,
) -> Result<Record, Error> {
    let description = registered.description;
    let mut errors = Vec::new();
    for (index, field) in description.fields.iter().enumerate() {
        if record[index].is_same(&proposed[index]) {
            continue;
        }
        if !is_new && (field.is_key() || matches!(field.role, Role::Version | Role::DeletedAt | Role::Deleted)) {
            return Err(Error::internal(format!(
                "a hook changed `{}.{}`, which only the pipeline may",
                description.name, field.name
            )));
        }
        record[index] = record[index].clone().normalized();
        errors.extend(
            field.check_rules(&record[index]).and_then(|()| registered.check_column(index, &record[index])).err(),
        );
    }
    if errors.is_empty() { Ok(record) } else { Err(Error::invalid(errors)) }
}
