//! The resources of one API, each with where it lives and its hooks.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::ErasedHooks;
use crate::caller::Caller;
use crate::database::Database;
use crate::error::Error;
use crate::limits::Limits;
use crate::model::{Description, Field, Filter, Record, Slots, Visibility};
use crate::problem::FieldError;
use crate::store::Store;
use crate::store::sql::Table;
use crate::value::{Kind, Value};

pub(crate) type TextCleaner = Box<dyn Fn(&str) -> String + Send + Sync>;

pub(crate) struct Registry {
    pub database: Database,
    pub resources: Vec<Arc<Served>>,
    pub limits: Limits,
    pub text_cleaner: Option<TextCleaner>,
}

pub(crate) struct Served {
    pub description: &'static Description,
    pub home: Home,
    pub hooks: Vec<Box<dyn ErasedHooks>>,
}

pub(crate) enum Home {
    Table(Database, Box<Table>),
    /// With the number of writes finished.
    Store(Box<dyn Store>, AtomicU64),
}

impl Registry {
    pub(crate) fn served(&self, description: &Description) -> Result<&Arc<Served>, Error> {
        let found = self.resources.iter().find(|served| std::ptr::eq(served.description, description));
        found.ok_or_else(|| {
            Error::internal(format!("`{0}` is not in this API: add `.resource::<{0}>()`", description.name))
        })
    }

    /// Applies the API's own cleaner. It spares keys, and write-only fields, which hold passwords.
    pub(crate) fn clean_text(&self, field: &Field, value: &mut Value) {
        let exempt = field.kind != Kind::Text || field.is_key() || field.visibility == Visibility::WriteOnly;
        if let (Some(clean), Value::Text(text), false) = (&self.text_cleaner, value, exempt) {
            *text = clean(text);
        }
    }
}

impl Served {
    pub(crate) fn table(&self) -> Option<&Table> {
        if let Home::Table(_, table) = &self.home { Some(table) } else { None }
    }

    /// Changes with every write that could change an answer about this resource.
    pub(crate) fn generation(&self) -> u64 {
        match &self.home {
            Home::Table(database, _) => database.pool().writes_finished(),
            Home::Store(_, writes_finished) => writes_finished.load(Ordering::Acquire),
        }
    }

    pub(super) fn check_column(&self, field: usize, value: &Value) -> Result<(), FieldError> {
        self.table().map_or(Ok(()), |table| table.check(field, value))
    }

    /// The rows that exist for `caller`, deleted ones included.
    pub(super) fn scope(&self, caller: &Caller) -> Result<Filter, Error> {
        self.hooks.iter().try_fold(Filter::EVERYTHING, |scope, hooks| Ok(scope.and(hooks.narrow(caller)?)))
    }

    /// A stored row as `caller` sees it: a slot for each member, empty where nothing is shown.
    pub(crate) fn view(&self, record: Record, caller: &Caller) -> Result<Slots, Error> {
        let members = crate::database::catch_panic(|| self.description.with_computed(record))?;
        let shown = members.into_iter().zip(self.description.members());
        let view = shown.map(|(value, (_, field))| field.is_readable().then_some(value)).collect();
        self.hooks.iter().rev().try_fold(view, |view, hooks| hooks.view(view, caller))
    }

    /// Whether showing some members takes code that may read any field.
    pub(crate) fn views_need_whole_rows(&self) -> bool {
        !self.hooks.is_empty() || self.description.compute.is_some()
    }
}
