//! Hooks run before references are checked, since one may create the row referred to. A hook that acts as the system could
//! so tell a caller about a row that is out of their sight. Its refusal therefore gives way to that of the reference.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::driver::Failure;
use resource_core::error::Error;
use resource_core::model::{Filter, Record, Reference};
use resource_core::problem::FieldError;
use resource_core::value::{RowKey, Value};
use resource_sql::database::Session;
use resource_sql::store::Select;

use super::lock::rows_matching;
use super::plan::Work;
use super::prepare::has_prepare;
use super::references::{dangling, unmatched_items};
use super::{Item, Write, WriteKind};
use crate::pipeline::{
    Context, Deleted, Plan, Policy, Reader, RegisteredResource, Retry, Scope, Writer, not_found, unless_refused,
};

/// The values of a reference that the client has given, in whole or in part, unless `old` has them already.
fn given_values(policy: &Policy, reference: &Reference, item: &Item, old: Option<&Record>) -> Option<Vec<Value>> {
    let (fields, given) = (reference.child.fields, &item.given.slots);
    let is_new = |&field: &usize| {
        let is_given = !fields[field].is_scope() && !item.postponed.contains(&field);
        is_given && given[field].as_ref().is_some_and(|value| old.is_none_or(|old| old[field] != *value))
    };
    let value = |&field: &usize| {
        let of_scope = || fields[field].is_scope().then(|| policy.scope_value(&fields[field]).ok())??;
        given[field].clone().or_else(|| Some(old?[field].clone())).or_else(of_scope).filter(|value| !value.is_null())
    };
    reference.fields.iter().any(is_new).then(|| reference.fields.iter().map(value).collect())?
}

/// Every level of a body whose rows may have references.
fn levels<'w>(registered: &'w RegisteredResource, write: &'w Write) -> Vec<(&'w RegisteredResource, &'w Write)> {
    let below = write.items.iter().flat_map(|item| &item.children).filter(|nested| !nested.hop.is_link);
    let top = (!matches!(write.kind, WriteKind::Delete | WriteKind::Restore)).then_some((registered, write));
    top.into_iter().chain(below.flat_map(|nested| levels(&nested.registered, &nested.write))).collect()
}

/// Whether a `prepare` hook could look at a row that the write refers to.
fn may_tell(registered: &RegisteredResource, write: &Write) -> bool {
    has_prepare(registered, write)
        && levels(registered, write).iter().any(|(resource, _)| !resource.references.is_empty())
}

/// Whether `error` ended a write that `prepare` has let pass. Any other refusal than the reference's would tell that it did.
pub(super) fn is_due<E>(plan: &Plan<E>, error: &Error) -> bool {
    // A failure of the server's, or one that another try may not meet, is no answer to the request.
    let is_final =
        error.kind().status() < 500 && !matches!(Retry::of(error), Some(Retry::RowChanged | Retry::Unprepared));
    let body = plan.body().filter(|_| plan.hop().is_none_or(|hop| !hop.is_link));
    is_final && body.is_some_and(|(registered, write)| may_tell(registered, write))
}

/// What to answer in place of `error`: that the parent in the path is missing, or that a reference leads nowhere, if either is so.
pub(super) async fn in_place_of(context: &Context, plan: Arc<Plan>, error: Error) -> Error {
    let primary = context.on_primary();
    if let Work::Related(parent, ..) = &plan.work {
        match primary.look_up(&parent.registered, parent.key.clone(), Deleted::Hide).await {
            Ok(Some(_)) => {}
            Ok(None) => return not_found(parent.registered.description),
            Err(error) => return error,
        }
    }
    let Some((registered, _)) = plan.body().filter(|(registered, write)| may_tell(registered, write)) else {
        return error;
    };
    let shared = Arc::clone(&plan);
    let dangling = move |reader: &mut Reader<'_>, _: &RegisteredResource| {
        Ok(shared.body().and_then(|(registered, write)| dangling_in(reader, registered, write)))
    };
    primary.along(plan.hop()).read(registered, dangling).await.ok().flatten().unwrap_or(error)
}

/// What to answer where a `before` hook, or `validate` on what that has left, refuses a row.
pub(super) fn refusal_for(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    (item, old): (&Item, Option<&Record>),
    refusal: Error,
) -> Error {
    if registered.hooks.is_empty() || Failure::behind(&refusal) == Some(Failure::Contention) {
        return refusal;
    }
    let mut errors = Vec::new();
    for reference in registered.references.iter().filter(|reference| reference.fields != item.parent_fields) {
        let Some(values) = given_values(writer.policy, reference, item, old) else { continue };
        if reference.parent == reference.child && item.values(reference.on).as_ref() == Some(&values) {
            continue;
        }
        // A statement of the hook's may have failed. The write must fail all the same.
        writer.session().into_iter().for_each(Session::undo_if_failed);
        match unmatched_items(&mut writer.reader, reference, &[(0, values)], true) {
            Ok(unmatched) => errors.extend(unmatched.iter().map(|_| dangling(reference))),
            Err(_) => return refusal,
        }
    }
    if errors.is_empty() { refusal } else { Error::invalid(errors) }
}

/// The refusal of a write's references, if any lead nowhere.
pub(super) fn dangling_in(reader: &mut Reader<'_>, registered: &RegisteredResource, write: &Write) -> Option<Error> {
    let (levels, mut errors) = (levels(registered, write), Vec::<FieldError>::new());
    let mut resources: Vec<_> = levels.iter().map(|level| level.0).collect();
    resources.sort_by_key(|resource| resource.description.path);
    resources.dedup_by_key(|resource| resource.description.path);
    let items_of = |description| {
        let of_resource = levels.iter().filter(move |(registered, _)| registered.description == description);
        of_resource.flat_map(|(_, write)| write.items.iter().map(|item| (write.kind, item)))
    };
    for (registered, reference) in resources
        .into_iter()
        .flat_map(|resource| resource.references.iter().map(move |reference| (resource, reference)))
    {
        // The request itself brings these rows.
        let coming = items_of(reference.parent).filter(|(kind, _)| !matches!(kind, WriteKind::Update(_)));
        let coming: HashSet<_> = coming.filter_map(|(_, item)| Some(RowKey::of(&item.values(reference.on)?))).collect();
        let items: Vec<_> = items_of(reference.child).map(|(_, item)| item).collect();
        // A row that is sent back may refer to one that its caller cannot see.
        let select = Select::new(Filter::EVERYTHING).only(reference.child, reference.fields.iter().copied());
        let old =
            unless_refused(rows_matching(reader, registered, &items, reference.child.key, Scope::LIVE, select)).ok()?;
        let old = old.unwrap_or_else(|| vec![None; items.len()]);
        let given =
            |(at, item): (usize, _)| Some((at, given_values(reader.policy, reference, item, old[at].as_ref())?));
        let mut sought: Vec<_> = items.iter().copied().enumerate().filter_map(given).collect();
        sought.retain(|(_, values)| !coming.contains(&RowKey::of(values)));
        for at in unmatched_items(reader, reference, &sought, true).ok()? {
            let mut error = dangling(reference);
            error.prefix(&items[at].pointer);
            errors.push(error);
        }
    }
    (!errors.is_empty()).then(|| Error::invalid(errors))
}
