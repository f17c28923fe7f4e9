//! The repository inside an open transaction.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use resource_core::caller::Caller;
use resource_core::error::Error;
use resource_core::model::{Condition, Record, Resource, ToMany, from_record, from_slots, to_record};
use resource_core::page::Page;
use resource_core::value::{IntoField, Value};

use super::{Query, Upserted, typed_projection, writes};
use crate::pipeline::write::lock::{find_held, lock_row};
use crate::pipeline::{
    self, Editor, Plan, Reader, RegisteredResource, Registry, Transaction, Viewer, Write, Writer, Written, not_found,
};

impl<'a> Transaction<'a> {
    /// The repository of `T` within this transaction, acting as the transaction's caller.
    pub fn repo<T: Resource>(&mut self) -> TransactionRepo<'_, 'a, T> {
        TransactionRepo { caller: self.caller().clone(), transaction: self, resource: PhantomData }
    }
}

/// A [`Repo`](crate::Repo) inside a [`Transaction`]: the same methods, without `.await`.
///
/// A write that fails is undone alone, so the transaction can go on. `prepare` hooks run here too,
/// and hold the transaction open while they do.
///
#[doc = example!(r#"
let pages = api.transaction(|transaction| Ok(transaction.repo::<Book>().get(1)?.pages)).await?;
assert_eq!(pages, 474);
"#)]
pub struct TransactionRepo<'t, 'a, T> {
    transaction: &'t mut Transaction<'a>,
    caller: Caller,
    resource: PhantomData<fn() -> T>,
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> TransactionRepo<'_, '_, T> {
    /// The same repository, acting as somebody else.
    #[must_use]
    pub fn acting_as(self, caller: impl Into<Caller>) -> Self {
        Self { caller: caller.into(), ..self }
    }

    /// The same repository, acting as the program itself.
    #[must_use]
    #[allow(clippy::wrong_self_convention, reason = "named as on `Repo`")]
    pub fn as_system(self) -> Self {
        let system = self.caller.to_system();
        self.acting_as(system)
    }

    /// Like [`Repo::in_tenant`](crate::Repo::in_tenant).
    #[must_use]
    pub fn in_tenant(self, tenant: impl ToString) -> Self {
        let confined = self.caller.in_tenant(&tenant.to_string());
        self.acting_as(confined)
    }

    /// The row with `key`, if there is one. It stays locked until the transaction ends.
    pub fn find(&mut self, key: impl IntoField<T::Key>) -> Result<Option<T>, Error> {
        self.lock(writes::key::<T>(key))?.map(from_record).transpose()
    }

    /// The row with `key`, or a 404. It stays locked until the transaction ends.
    pub fn get(&mut self, key: impl IntoField<T::Key>) -> Result<T, Error> {
        self.find(key)?.ok_or_else(|| not_found(T::description()))
    }

    /// See [`Repo::list`](crate::Repo::list).
    pub fn list(&mut self, query: impl Into<Query<T>>) -> Result<Page<T>, Error> {
        self.run(|reader, registered| query.into().page_in(reader, registered))?.map(from_record).transpose()
    }

    /// Every row that `relation` leads to from `row`, as far as the caller can see them, in their own order.
    pub fn related<U: Resource>(&mut self, relation: ToMany<T, U>, row: &T) -> Result<Vec<U>, Error> {
        let found =
            self.run(|reader, registered| reader.related_rows(registered, relation.member_position(), to_record(row)))?;
        found.into_iter().map(from_record).collect()
    }

    /// See [`Repo::view`](crate::Repo::view). It gives a hook or an action the row's aggregates and calculated fields.
    pub fn view(&mut self, row: &T, include: &[&str]) -> Result<T::View, Error> {
        self.run(|reader, registered| {
            let (projection, record) = (typed_projection(reader.policy, registered, include)?, to_record(row));
            let loaded = reader.load(registered.description, &projection.plan(), std::slice::from_ref(&record))?;
            from_slots(registered.description, Viewer::new(reader.policy).view(&projection, &loaded, record)?)
        })
    }

    /// See [`Repo::count`](crate::Repo::count).
    pub fn count(&mut self, condition: Condition<T>) -> Result<u64, Error> {
        self.run(|reader, registered| reader.count(registered, condition.filter))
    }

    /// See [`Repo::create`](crate::Repo::create).
    pub fn create(&mut self, body: T::Create) -> Result<T, Error> {
        writes::one(self.write(writes::create(&body))?)
    }

    /// See [`Repo::replace`](crate::Repo::replace).
    pub fn replace(&mut self, key: impl IntoField<T::Key>, body: T::Update) -> Result<T, Error> {
        writes::one(self.write(writes::update(key, &body))?)
    }

    /// See [`Repo::patch`](crate::Repo::patch).
    pub fn patch(&mut self, key: impl IntoField<T::Key>, body: T::Patch) -> Result<T, Error> {
        writes::one(self.write(writes::update(key, &body))?)
    }

    /// See [`Repo::update`](crate::Repo::update).
    pub fn update(
        &mut self,
        key: impl IntoField<T::Key>,
        change: impl FnOnce(&mut T) -> Result<(), Error>,
    ) -> Result<T, Error> {
        let mut change = Some(change);
        let editor = writes::editor(|row| change.take().map_or(Ok(()), |change| change(row)));
        writes::one(self.execute(|_, registered| Ok(Plan::edited(registered, writes::key::<T>(key), &editor, false)))?)
    }

    /// See [`Repo::delete`](crate::Repo::delete).
    pub fn delete(&mut self, key: impl IntoField<T::Key>) -> Result<(), Error> {
        self.write(writes::delete::<T>(key)).map(drop)
    }

    /// See [`Repo::restore`](crate::Repo::restore).
    pub fn restore(&mut self, key: impl IntoField<T::Key>) -> Result<T, Error> {
        writes::one(self.write(writes::restore::<T>(key))?)
    }

    /// See [`Repo::purge`](crate::Repo::purge).
    pub fn purge(&mut self, key: impl IntoField<T::Key>) -> Result<(), Error> {
        self.execute(|_, registered| Ok(Plan::purge(registered, writes::delete::<T>(key)))).map(drop)
    }

    /// See [`Repo::create_many`](crate::Repo::create_many).
    pub fn create_many(&mut self, bodies: impl IntoIterator<Item = T::Create>) -> Result<Vec<T>, Error> {
        writes::all(self.write(writes::create_many(bodies))?)
    }

    /// See [`Repo::replace_many`](crate::Repo::replace_many).
    pub fn replace_many(&mut self, rows: impl IntoIterator<Item = (T::Key, T::Update)>) -> Result<Vec<T>, Error> {
        writes::all(self.write(writes::update_many(rows))?)
    }

    /// See [`Repo::patch_many`](crate::Repo::patch_many).
    pub fn patch_many(&mut self, rows: impl IntoIterator<Item = (T::Key, T::Patch)>) -> Result<Vec<T>, Error> {
        writes::all(self.write(writes::update_many(rows))?)
    }

    /// See [`Repo::delete_many`](crate::Repo::delete_many).
    pub fn delete_many(&mut self, keys: impl IntoIterator<Item = T::Key>) -> Result<(), Error> {
        self.write(writes::delete_many::<T>(keys)).map(drop)
    }

    /// See [`Repo::upsert`](crate::Repo::upsert).
    pub fn upsert(&mut self, on: &[&str], bodies: impl IntoIterator<Item = T::Create>) -> Result<Upserted<T>, Error> {
        Upserted::new(self.write(writes::upsert(on, bodies)?)?)
    }

    fn lock(&mut self, key: Vec<Value>) -> Result<Option<Record>, Error> {
        let held = |writer: &mut Writer<'_>, registered: &Arc<_>| Ok(find_held(&mut writer.reader, registered, &key));
        let writer = self.transaction.writer_apart_from_backlog(T::description());
        if let Some(row) = writer.map_or(Ok(None), |writer| call::<T, _>(writer, &self.caller, held))? {
            return Ok(Some(row));
        }
        self.run(|reader, registered| lock_row(reader, registered, key))
    }

    fn write(&mut self, write: Write) -> Result<Written, Error> {
        self.execute(|_, registered| Ok(Plan::rows(registered, write)))
    }

    pub(super) fn execute<'e>(
        &mut self,
        plan: impl FnOnce(&Registry, &Arc<RegisteredResource>) -> Result<Plan<&'e Editor<'e>>, Error>,
    ) -> Result<Written, Error> {
        call::<T, _>(self.transaction.writer()?, &self.caller, |writer, registered| {
            let plan = plan(&writer.policy.registry, registered)?;
            pipeline::write_within(writer, plan)
        })
    }

    pub(crate) fn run<R>(
        &mut self,
        work: impl FnOnce(&mut Reader<'_>, &Arc<RegisteredResource>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        call::<T, _>(self.transaction.writer()?, &self.caller, |writer, registered| {
            work(&mut writer.reader, registered)
        })
    }
}

/// Every method of the repository ends here.
fn call<T: Resource, R>(
    writer: &mut Writer<'_>,
    caller: &Caller,
    work: impl FnOnce(&mut Writer<'_>, &Arc<RegisteredResource>) -> Result<R, Error>,
) -> Result<R, Error> {
    let policy = writer.policy.acting_as(caller);
    let registered = policy.registered(T::description())?;
    writer.session().into_iter().for_each(|session| session.note_call(true));
    let outcome = work(&mut writer.under(&policy), registered);
    writer.session().into_iter().for_each(|session| session.note_call(false));
    outcome
}

impl<T: Resource> fmt::Debug for TransactionRepo<'_, '_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionRepo")
            .field("resource", &T::description().name)
            .field("caller", &self.caller)
            .finish()
    }
}
