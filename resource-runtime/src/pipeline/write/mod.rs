//! The write pipeline:
//!
//! clean and validate the fields given → `prepare` hooks → begin → lock the row within scope →
//! check its version → apply the change → `before` hooks → validate the whole row → write →
//! `after` hooks → commit → `committed` hooks.

mod admit;
mod create;
mod delete;
mod lock;
mod stamp;
mod steps;
mod update;
mod upsert;

use std::sync::Arc;

use super::{Context, Operation, Served, Transaction};
use crate::error::{Error, ErrorKind};
use crate::model::input::{Given, Mode};
use crate::model::{Description, Record};
use crate::value::Value;

/// One action on any number of rows of one resource: all or nothing.
#[derive(Clone)]
pub(crate) struct Write {
    pub action: Action,
    pub items: Vec<Item>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Create,
    Update(Mode),
    /// Matches rows on these fields, which are unique.
    Upsert(&'static [usize]),
    Delete,
    Restore,
}

#[derive(Clone)]
pub(crate) struct Item {
    /// An existing row's key, and the version that the body names, are among these.
    pub given: Given,
    pub expect: Expect,
    /// The row that the change was worked out from, which must not have changed since.
    based_on: Option<Record>,
    /// Where the item is in the request's body, as a JSON Pointer.
    pub pointer: String,
}

/// What the stored row must be, apart from any version in the body.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expect {
    Unstated,
    /// `If-Match: *`
    Any,
    /// `If-Match`, with these versions.
    Version(Vec<String>),
}

#[derive(Default)]
pub(crate) struct Written {
    /// In the order of the items.
    pub records: Vec<Record>,
    pub created: usize,
}

impl Action {
    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Create => Mode::Create,
            Self::Update(mode) => mode,
            Self::Upsert(_) => Mode::Upsert,
            Self::Delete | Self::Restore => Mode::Patch,
        }
    }

    fn operation(self) -> Operation {
        match self {
            Self::Create => Operation::Create,
            Self::Update(_) => Operation::Update,
            Self::Upsert(_) => Operation::Upsert,
            Self::Delete => Operation::Delete,
            Self::Restore => Operation::Restore,
        }
    }

    /// The fields by which items find their stored rows.
    fn matched_on(self, description: &Description) -> &'static [usize] {
        match self {
            Self::Create => &[],
            Self::Upsert(on) => on,
            _ => description.key,
        }
    }
}

impl Write {
    pub(crate) fn one(action: Action, item: Item) -> Self {
        Self { action, items: vec![item] }
    }

    /// Items that stand in an array, so that an error's pointer starts with the index.
    pub(crate) fn many(action: Action, items: impl IntoIterator<Item = Item>) -> Self {
        let items = items.into_iter().enumerate().map(|(index, item)| Item { pointer: format!("/{index}"), ..item });
        Self { action, items: items.collect() }
    }
}

impl Item {
    pub(crate) fn new(given: Given) -> Self {
        Self { given, expect: Expect::Unstated, based_on: None, pointer: String::new() }
    }

    pub(crate) fn empty(description: &Description) -> Self {
        Self::new(Given::new(vec![None; description.fields.len()]))
    }

    /// Aims the item at the row with `key`. The body may repeat that key, but not give another.
    pub(crate) fn with_key(mut self, description: &Description, key: Vec<Value>) -> Self {
        for (&index, value) in description.key.iter().zip(key) {
            if self.given.slots[index].as_ref().is_some_and(|given| *given != value) {
                self.given.fail(index, description.fields[index].error("immutable", "differs from the key of the row"));
            }
            self.given.slots[index] = Some(value);
        }
        self
    }

    pub(crate) fn expecting(self, expect: Expect) -> Self {
        Self { expect, ..self }
    }

    pub(crate) fn based_on(self, row: Record) -> Self {
        Self { based_on: Some(row), ..self }
    }

    /// The given values of `fields`, unless one is missing or null.
    fn values(&self, fields: &[usize]) -> Option<Vec<Value>> {
        fields.iter().map(|&field| self.given.slots[field].clone().filter(|value| !value.is_null())).collect()
    }
}

impl Written {
    pub(crate) fn into_one(mut self) -> Result<Record, Error> {
        self.records.pop().ok_or_else(|| Error::internal("a write returned no row"))
    }
}

impl Context {
    /// The whole pipeline, in a transaction of its own.
    pub(crate) async fn write(&self, served: &Arc<Served>, mut write: Write) -> Result<Written, Error> {
        self.admit(served, &mut write)?;
        self.prepare(served, &mut write).await?;
        let own = Arc::clone(served);
        self.transact(Some(served), move |transaction| transaction.apply(&own, &write)).await
    }
}

impl Transaction<'_> {
    /// The whole pipeline, as one part of this transaction.
    pub(crate) fn write(&mut self, served: &Arc<Served>, mut write: Write) -> Result<Written, Error> {
        self.context.admit(served, &mut write)?;
        self.prepare_blocking(served, &mut write)?;
        self.atomically(|transaction| transaction.apply(served, &write))
    }

    fn apply(&mut self, served: &Arc<Served>, write: &Write) -> Result<Written, Error> {
        // A hook must see the rows before its own, as it would in separate requests: a quota that
        // counts rows could be passed by a bulk call otherwise.
        let batch = if served.hooks.is_empty() { write.items.len().max(1) } else { 1 };
        let mut written = Written::default();
        let mut invalid = Invalid::default();
        for items in write.items.chunks(batch) {
            let items: Vec<&Item> = items.iter().collect();
            let outcome = match write.action {
                Action::Create => self.create(served, &items).map(|records| (records.len(), records)),
                Action::Update(mode) => self.update(served, &items, mode).map(|records| (0, records)),
                Action::Upsert(on) => self.upsert(served, &items, on),
                Action::Delete => self.delete(served, &items).map(|records| (0, records)),
                Action::Restore => self.restore(served, &items).map(|records| (0, records)),
            };
            if let Some((created, records)) = invalid.collect(outcome)? {
                written.created += created;
                written.records.extend(records);
            }
        }
        invalid.into_result().map(|()| written)
    }
}

/// Gathers the 422s of several rows into one.
#[derive(Default)]
struct Invalid(Vec<Error>);

impl Invalid {
    /// `None` if the row is invalid and the others can still be looked at.
    fn collect<T>(&mut self, outcome: Result<T, Error>) -> Result<Option<T>, Error> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.kind() != ErrorKind::Invalid => std::mem::take(self).into_result().and(Err(error)),
            Err(error) => {
                // What the database refused may have ended the transaction.
                let final_word = std::error::Error::source(&error).is_some();
                self.0.push(error);
                if final_word { std::mem::take(self).into_result().map(|()| None) } else { Ok(None) }
            }
        }
    }

    fn into_result(mut self) -> Result<(), Error> {
        match self.0.len() {
            0 | 1 => self.0.pop().map_or(Ok(()), Err),
            _ => Err(Error::invalid(self.0.iter_mut().flat_map(|error| std::mem::take(error.errors_mut())))),
        }
    }

    /// Runs `step` for each item, placing any error at the item's place in the body.
    fn each<'a, I, T>(
        items: impl IntoIterator<Item = (&'a Item, I)>,
        mut step: impl FnMut(&'a Item, I) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut invalid = Self::default();
        let mut values = Vec::new();
        for (item, extra) in items {
            values.extend(invalid.collect(step(item, extra).map_err(|error| error.within(&item.pointer)))?);
        }
        invalid.into_result().map(|()| values)
    }
}
