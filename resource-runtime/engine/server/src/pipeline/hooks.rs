//! Business rules around a resource's reads and writes.

use std::fmt;
use std::marker::PhantomData;

use resource_core::caller::Caller;
use resource_core::error::Error;
use resource_core::model::{Column, Condition, Resource, Slots};
use resource_core::value::{FieldValue, IntoField};

use super::Transaction;
use super::default_hook::{DefaultFuture, Method, note_default};

/// Your own steps in the pipeline of `T`. Every method is optional.
///
/// They run for every route, bulk call and repository alike. Several sets of hooks stack like
/// decorators: `prepare` and `before_…` run in the order of registration, and `after_…`, `committed`
/// and `view` in the reverse.
///
/// A `before_…` or `after_…` hook runs inside the request's transaction. If it returns an error or
/// panics, nothing is stored, not even by its own queries. After a deadlock the transaction runs
/// again, hooks included, so effects outside the database belong in [`Hooks::committed`].
///
/// ```
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Book {
///     id: i64,
///     title: String,
/// }
///
/// struct NoDrafts;
///
/// impl Hooks<Book> for NoDrafts {
///     fn before_create(&self, book: &mut Book, _: &mut Transaction<'_>) -> Result<(), Error> {
///         if book.title == "Untitled" { Err(Book::fields().title.error("must be a real title").into()) } else { Ok(()) }
///     }
/// }
///
/// let builder = Api::builder(Database::connect("sqlite::memory:")?).resource::<Book>().hooks(NoDrafts);
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[allow(unused_variables, clippy::missing_errors_doc)]
pub trait Hooks<T: Resource>: Send + Sync + 'static {
    /// Runs once for each row, after its given fields were cleaned and validated and before the
    /// transaction opens: the place to hash a password or call a service.
    ///
    /// What it sets need not pass the field's rules, which are about what clients send.
    fn prepare(&self, draft: &mut Draft<'_, T>, caller: &Caller) -> impl Future<Output = Result<(), Error>> + Send {
        DefaultFuture::<Self, T, _>::new(Ok(()))
    }

    /// May change or refuse a new row. A key or default that the database gives is not there yet,
    /// and reads as zero or empty.
    fn before_create(&self, row: &mut T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::BeforeCreate);
        Ok(())
    }

    /// Sees a new row as it was stored.
    fn after_create(&self, row: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::AfterCreate);
        Ok(())
    }

    /// May change or refuse an update. The row is locked.
    fn before_update(&self, old: &T, new: &mut T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::BeforeUpdate);
        Ok(())
    }

    /// Sees an update as it was stored. An update that changes nothing is not written, and does not come here.
    fn after_update(&self, old: &T, new: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::AfterUpdate);
        Ok(())
    }

    /// May refuse a delete, soft or not. The row is locked.
    fn before_delete(&self, row: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::BeforeDelete);
        Ok(())
    }

    /// Sees a row that was deleted.
    fn after_delete(&self, row: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::AfterDelete);
        Ok(())
    }

    /// May change or refuse a row that is coming back from soft delete.
    fn before_restore(&self, row: &mut T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::BeforeRestore);
        Ok(())
    }

    /// Sees a row that was restored.
    fn after_restore(&self, row: &T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::AfterRestore);
        Ok(())
    }

    /// Runs for a new or restored row, and whenever a write has changed its `inline` children, once they are all written and
    /// before the rules over them. It may change the row, to keep a total there for example.
    fn after_children(&self, row: &mut T, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        note_default::<Self, T>(Method::AfterChildren);
        Ok(())
    }

    /// Runs once for each row after the commit and before the answer, even if the client has gone.
    /// The write stands whatever happens here.
    fn committed(&self, change: &Change<T>, caller: &Caller) -> impl Future<Output = ()> + Send {
        DefaultFuture::<Self, T, _>::new(())
    }

    /// Narrows every query. For this caller, other rows are in no list or total, and are a 404 to
    /// reads and writes.
    fn narrow(&self, caller: &Caller) -> Result<Condition<T>, Error> {
        Ok(Condition::all())
    }

    /// Changes a row on its way into a response. Filters and sorts still see the stored values.
    fn view(&self, view: &mut T::View, caller: &Caller) {
        note_default::<Self, T>(Method::View);
    }
}

/// The kind of write that a [`Draft`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// A create.
    Create,
    /// A replace or a patch.
    Update,
    /// A create or a replace: the transaction will find out which.
    Upsert,
    /// A delete.
    Delete,
    /// A restore.
    Restore,
}

/// The fields given for one row, as [`Hooks::prepare`] sees them. The key of an existing row is among them.
///
/// ```
/// # use resource_runtime::prelude::*;
/// # #[derive(Resource)]
/// # struct Book { id: i64, title: String }
/// # async fn translate(text: &str) -> String { text.to_owned() }
/// struct Translation;
///
/// impl Hooks<Book> for Translation {
///     async fn prepare(&self, draft: &mut Draft<'_, Book>, _: &Caller) -> Result<(), Error> {
///         if let Some(title) = draft.get(Book::fields().title) {
///             draft.set(Book::fields().title, translate(&title).await);
///         }
///         Ok(())
///     }
/// }
/// ```
pub struct Draft<'a, T> {
    operation: Operation,
    slots: &'a mut Slots,
    resource: PhantomData<fn() -> T>,
}

impl<'a, T: Resource> Draft<'a, T> {
    pub(super) fn new(operation: Operation, slots: &'a mut Slots) -> Self {
        Self { operation, slots, resource: PhantomData }
    }

    /// The kind of write.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The field's value, if it was given.
    pub fn get<V: FieldValue>(&self, field: Column<T, V>) -> Option<V> {
        V::restore(self.slots[field.position()].clone()?).ok()
    }

    /// Gives the field a value, even one that clients cannot set. A delete or restore stores none.
    pub fn set<V: FieldValue>(&mut self, field: Column<T, V>, value: impl IntoField<V>) {
        self.slots[field.position()] = Some(value.into_field().erase().normalized());
    }
}

impl<T> fmt::Debug for Draft<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft").field("operation", &self.operation).finish_non_exhaustive()
    }
}

/// What a committed write did to one row.
///
/// ```
/// # use resource_runtime::prelude::*;
/// # #[derive(Resource)]
/// # struct Book { id: i64, title: String }
/// struct Announce;
///
/// impl Hooks<Book> for Announce {
///     async fn committed(&self, change: &Change<Book>, _: &Caller) {
///         match change {
///             Change::Created(book) => println!("new: {}", book.title),
///             Change::Updated { old, new } => println!("{} is now {}", old.title, new.title),
///             _ => {}
///         }
///     }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change<T> {
    /// It was created.
    Created(T),
    /// It was changed.
    Updated {
        /// The row before.
        old: T,
        /// The row after.
        new: T,
    },
    /// It was deleted, softly or not.
    Deleted(T),
    /// It was restored.
    Restored(T),
}

impl<T> Change<T> {
    /// The row as the write left it.
    pub fn row(&self) -> &T {
        match self {
            Self::Created(row) | Self::Updated { new: row, .. } | Self::Deleted(row) | Self::Restored(row) => row,
        }
    }

    /// The methods that run before and after it.
    pub(super) fn methods(&self) -> [Method; 2] {
        match self {
            Self::Created(_) => [Method::BeforeCreate, Method::AfterCreate],
            Self::Updated { .. } => [Method::BeforeUpdate, Method::AfterUpdate],
            Self::Deleted(_) => [Method::BeforeDelete, Method::AfterDelete],
            Self::Restored(_) => [Method::BeforeRestore, Method::AfterRestore],
        }
    }

    pub(super) fn try_map<U>(&self, convert: impl Fn(&T) -> Result<U, Error>) -> Result<Change<U>, Error> {
        Ok(match self {
            Self::Created(row) => Change::Created(convert(row)?),
            Self::Updated { old, new } => Change::Updated { old: convert(old)?, new: convert(new)? },
            Self::Deleted(row) => Change::Deleted(convert(row)?),
            Self::Restored(row) => Change::Restored(convert(row)?),
        })
    }
}
