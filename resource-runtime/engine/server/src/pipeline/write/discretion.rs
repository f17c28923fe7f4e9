//! Hooks run before references are checked, since one may create the row referred to. A hook that acts as the system could
//! so tell a caller about a row that is out of their sight. Its refusal therefore gives way to that of the reference.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::driver::Failure;
use resource_core::error::Error;
use resource_core::model::{Filter, Record, Reference};
use resource_core::problem::FieldError;
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::admit::has_prepare;
use super::references::dangling;
use super::{Action, Item, Write};
use crate::pipeline::{Context, Deleted, RegisteredResource, Retry, Transaction};

/// The values of a reference that the client has given, in whole or in part, unless `old` has them already.
fn given_values(context: &Context, reference: &Reference, item: &Item, old: Option<&Record>) -> Option<Vec<Value>> {
    let (fields, given) = (reference.child.fields, &item.given.slots);
    let is_new = |&field: &usize| {
        let is_given = !fields[field].is_scope() && !item.postponed.contains(&field);
        is_given && given[field].as_ref().is_some_and(|value| old.is_none_or(|old| old[field] != *value))
    };
    let value = |&field: &usize| {
        let of_scope = || fields[field].is_scope().then(|| context.scope_value(&fields[field]).ok())??;
        given[field].clone().or_else(|| Some(old?[field].clone())).or_else(of_scope).filter(|value| !value.is_null())
    };
    reference.fields.iter().any(is_new).then(|| reference.fields.iter().map(value).collect())?
}

/// Every level of a body whose rows may have references.
fn levels<'w>(registered: &'w RegisteredResource, write: &'w Write) -> Vec<(&'w RegisteredResource, &'w Write)> {
    let below = write.items.iter().flat_map(|item| &item.children).filter(|nested| !nested.hop.is_link);
    let own = (!matches!(write.action, Action::Delete | Action::Restore)).then_some((registered, write));
    own.into_iter().chain(below.flat_map(|nested| levels(&nested.registered, &nested.write))).collect()
}

/// Whether a `prepare` hook could look at a row that the write refers to.
pub(super) fn may_tell(registered: &RegisteredResource, write: &Write) -> bool {
    has_prepare(registered, write) && levels(registered, write).iter().any(|(own, _)| !own.references.is_empty())
}

/// A failure of the server's, or one that another try may not meet, is no answer to the request.
fn is_final(error: &Error) -> bool {
    error.kind().status() < 500 && !matches!(Retry::of(error), Some(Retry::RowChanged | Retry::Unprepared))
}

impl Context {
    /// What to answer where `prepare` refuses a write.
    pub(super) async fn discreet_about_prepare(
        &self,
        registered: &Arc<RegisteredResource>,
        write: Write,
        error: Error,
    ) -> Error {
        if !may_tell(registered, &write) {
            return error;
        }
        let primary = self.on_primary();
        let dangling = primary.read(registered, move |reader, own| Ok(reader.dangling_in(own, &write)));
        Box::pin(dangling).await.ok().flatten().unwrap_or(error)
    }

    /// Runs the rest of a write that `prepare` has let pass. Any other refusal than the reference's would tell that it did.
    pub(super) async fn discreetly<R>(
        &self,
        registered: &Arc<RegisteredResource>,
        copy: Option<Write>,
        rest: impl Future<Output = Result<R, Error>>,
    ) -> Result<R, Error> {
        match (rest.await, copy) {
            (Err(error), Some(write)) if is_final(&error) => {
                Err(self.discreet_about_prepare(registered, write, error).await)
            }
            (outcome, _) => outcome,
        }
    }
}

impl Transaction<'_> {
    /// What to answer where a `before` hook, or `validate` on what that has left, refuses a row.
    pub(super) fn discreet(
        &mut self,
        registered: &RegisteredResource,
        (item, old): (&Item, Option<&Record>),
        refusal: Error,
    ) -> Error {
        if registered.hooks.is_empty() || Failure::behind(&refusal) == Some(Failure::Contention) {
            return refusal;
        }
        let mut errors = Vec::new();
        for reference in registered.references.iter().filter(|own| own.fields != item.parent_fields) {
            let Some(values) = given_values(&self.context, reference, item, old) else { continue };
            if reference.parent == reference.child && item.values(reference.on).as_ref() == Some(&values) {
                continue;
            }
            self.undo_failed_statement();
            match self.unmatched(reference, &[(0, values)], true) {
                Ok(unmatched) => errors.extend(unmatched.iter().map(|_| dangling(reference))),
                Err(_) => return refusal,
            }
        }
        if errors.is_empty() { refusal } else { Error::invalid(errors) }
    }

    /// Like [`Context::discreetly`], once the write has been undone.
    pub(super) fn discreet_after_prepare(
        &mut self,
        registered: &RegisteredResource,
        write: &Write,
        error: Error,
    ) -> Error {
        let is_due = is_final(&error) && may_tell(registered, write);
        is_due.then(|| self.dangling_in(registered, write)).flatten().unwrap_or(error)
    }

    /// The refusal of a write's references, if any lead nowhere.
    pub(super) fn dangling_in(&mut self, registered: &RegisteredResource, write: &Write) -> Option<Error> {
        let (levels, mut errors) = (levels(registered, write), Vec::<FieldError>::new());
        let mut resources: Vec<_> = levels.iter().map(|level| level.0).collect();
        resources.sort_by_key(|own| own.description.path);
        resources.dedup_by_key(|own| own.description.path);
        let items_of = |description| {
            let own = levels.iter().filter(move |(registered, _)| registered.description == description);
            own.flat_map(|(_, write)| write.items.iter().map(|item| (write.action, item)))
        };
        for (registered, reference) in
            resources.into_iter().flat_map(|own| own.references.iter().map(move |reference| (own, reference)))
        {
            // The request itself brings these rows.
            let coming = items_of(reference.parent).filter(|(action, _)| !matches!(action, Action::Update(_)));
            let coming: HashSet<_> =
                coming.filter_map(|(_, item)| Some(RowKey::of(&item.values(reference.on)?))).collect();
            let items: Vec<_> = items_of(reference.child).map(|(_, item)| item).collect();
            // A row that is sent back may refer to one that its caller cannot see.
            let visible = self.context.visible(registered, Deleted::Hide).unwrap_or(Filter::NOTHING);
            let select = Select::new(visible).only(reference.child, reference.fields.iter().copied());
            let old = self.rows_matching(registered, &items, reference.child.key, select).ok()?;
            let given =
                |(at, item): (usize, _)| Some((at, given_values(&self.context, reference, item, old[at].as_ref())?));
            let mut sought: Vec<_> = items.iter().copied().enumerate().filter_map(given).collect();
            sought.retain(|(_, values)| !coming.contains(&RowKey::of(values)));
            for at in self.unmatched(reference, &sought, true).ok()? {
                let mut error = dangling(reference);
                error.prefix(&items[at].pointer);
                errors.push(error);
            }
        }
        (!errors.is_empty()).then(|| Error::invalid(errors))
    }
}
