//! Typed hooks behind an interface of records, so that the pipeline is compiled once for all resources.

use std::marker::PhantomData;
use std::panic::AssertUnwindSafe;
use std::sync::OnceLock;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use resource_core::caller::Caller;
use resource_core::error::{Error, catch_panic};
use resource_core::model::{
    Field, Filter, Record, Resource, Slots, from_slots, from_written, to_record, to_slots, with_changes,
};
use resource_core::value::Value;

use super::default_hook::{DefaultFuture, Method, default_ran};
use super::{Change, Draft, Hooks, Operation, Transaction};

/// None of these panics: a hook's panic comes back as an error.
pub(crate) trait ErasedHooks: Send + Sync {
    fn prepare<'a>(
        &'a self,
        operation: Operation,
        slots: &'a mut Slots,
        caller: &'a Caller,
    ) -> BoxFuture<'a, Result<(), Error>>;
    /// Takes the change as proposed, and returns its row as the hook left it.
    fn before(&self, change: &Change<Record>, transaction: &mut Transaction<'_>) -> Result<Record, Error>;
    fn after(&self, change: &Change<Record>, transaction: &mut Transaction<'_>) -> Result<(), Error>;
    /// Returns the row as the hook left it.
    fn after_children(&self, row: Record, transaction: &mut Transaction<'_>) -> Result<Record, Error>;
    fn committed<'a>(&'a self, change: &'a Change<Record>, caller: &'a Caller) -> BoxFuture<'a, Result<(), Error>>;
    fn narrow(&self, caller: &Caller) -> Result<Filter, Error>;
    fn view(&self, view: Slots, caller: &Caller) -> Result<Slots, Error>;

    fn has_prepare(&self) -> bool;

    fn has_committed(&self) -> bool;

    /// Whether the user implemented the method, rather than leave its default. `None` until it has run once.
    fn has(&self, method: Method) -> Option<bool>;
}

pub(crate) fn erase<T: Resource>(hooks: impl Hooks<T>) -> Box<dyn ErasedHooks> {
    Box::new(Typed { hooks, is_implemented: Default::default(), resource: PhantomData })
}

/// One set of a user's hooks.
struct Typed<T, H> {
    hooks: H,
    /// For each method that has run, whether the user implemented it or left the default.
    is_implemented: [OnceLock<bool>; Method::COUNT],
    resource: PhantomData<fn() -> T>,
}

impl<T: Resource, H: Hooks<T>> Typed<T, H> {
    fn call(&self, method: Method, call: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let outcome = catch_panic(call);
        self.is_implemented[method as usize].get_or_init(|| !default_ran::<H, T>(method));
        outcome
    }
}

fn typed<T: Resource>(change: &Change<Record>) -> Result<Change<T>, Error> {
    change.try_map(|record| from_written(record.clone()))
}

fn guarded<'a>(work: impl Future<Output = Result<(), Error>> + Send + 'a) -> BoxFuture<'a, Result<(), Error>> {
    Box::pin(
        AssertUnwindSafe(work)
            .catch_unwind()
            .map(|outcome| outcome.unwrap_or_else(|panic| Err(Error::from_panic(&*panic)))),
    )
}

impl<T: Resource, H: Hooks<T>> ErasedHooks for Typed<T, H> {
    fn prepare<'a>(
        &'a self,
        operation: Operation,
        slots: &'a mut Slots,
        caller: &'a Caller,
    ) -> BoxFuture<'a, Result<(), Error>> {
        guarded(async move { self.hooks.prepare(&mut Draft::new(operation, slots), caller).await })
    }

    fn before(&self, change: &Change<Record>, transaction: &mut Transaction<'_>) -> Result<Record, Error> {
        let (proposed, [method, _], mut change) = (change.row(), change.methods(), typed(change)?);
        let is_held_in_part = |(value, field): (&Value, &Field)| {
            matches!(value, Value::Unfit(_))
                || field.read_document.is_some()
                || field.refine.is_some()
                || (value.is_null() && !field.nullable)
        };
        let before = proposed.iter().zip(T::description().fields).any(is_held_in_part).then(|| to_record(change.row()));
        self.call(method, || match &mut change {
            Change::Created(row) => self.hooks.before_create(row, transaction),
            Change::Updated { old, new } => self.hooks.before_update(old, new, transaction),
            Change::Deleted(row) => self.hooks.before_delete(row, transaction),
            Change::Restored(row) => self.hooks.before_restore(row, transaction),
        })?;
        let after = to_record(change.row());
        Ok(if let Some(before) = before { with_changes(proposed.clone(), &before, after) } else { after })
    }

    fn after(&self, change: &Change<Record>, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let ([_, method], change) = (change.methods(), catch_panic(|| typed(change))?);
        self.call(method, || match &change {
            Change::Created(row) => self.hooks.after_create(row, transaction),
            Change::Updated { old, new } => self.hooks.after_update(old, new, transaction),
            Change::Deleted(row) => self.hooks.after_delete(row, transaction),
            Change::Restored(row) => self.hooks.after_restore(row, transaction),
        })
    }

    fn after_children(&self, stored: Record, transaction: &mut Transaction<'_>) -> Result<Record, Error> {
        let mut row: T = from_written(stored.clone())?;
        let before = to_record(&row);
        self.call(Method::AfterChildren, || self.hooks.after_children(&mut row, transaction))?;
        Ok(with_changes(stored, &before, to_record(&row)))
    }

    fn committed<'a>(&'a self, change: &'a Change<Record>, caller: &'a Caller) -> BoxFuture<'a, Result<(), Error>> {
        guarded(async move {
            self.hooks.committed(&typed(change)?, caller).await;
            Ok(())
        })
    }

    fn narrow(&self, caller: &Caller) -> Result<Filter, Error> {
        catch_panic(|| Ok(self.hooks.narrow(caller)?.filter))
    }

    fn view(&self, view: Slots, caller: &Caller) -> Result<Slots, Error> {
        catch_panic(|| {
            let description = T::description();
            let stored = description.fields.iter().any(|field| field.read_document.is_some()).then(|| view.clone());
            let mut view: T::View = from_slots(description, view)?;
            let before = stored.as_ref().map(|_| to_slots(&view, description.width()));
            self.call(Method::View, || {
                self.hooks.view(&mut view, caller);
                Ok(())
            })?;
            let after = to_slots(&view, description.width());
            Ok(if let Some((stored, before)) = stored.zip(before) {
                with_changes(stored, &before, after)
            } else {
                after
            })
        })
    }

    fn has_prepare(&self) -> bool {
        !DefaultFuture::<H, T, Result<(), Error>>::comes_from(|(draft, caller)| self.hooks.prepare(draft, caller))
    }

    fn has_committed(&self) -> bool {
        !DefaultFuture::<H, T, ()>::comes_from(|(change, caller)| self.hooks.committed(change, caller))
    }

    fn has(&self, method: Method) -> Option<bool> {
        self.is_implemented[method as usize].get().copied()
    }
}
