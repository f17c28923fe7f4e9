//! From typed arguments to the pipeline's writes, and back. Both kinds of repository share these.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use resource_core::error::Error;
use resource_core::model::input::{InputRow, Mode};
use resource_core::model::{Input, Record, Resource, from_written, given_slots, to_record};
use resource_core::value::{IntoField, RowKey, Value};

use crate::pipeline::{Item, Preconditions, Reader, Write, WriteKind, Written};

/// The key of the resource that a body is for.
type KeyOf<I> = <<I as Input>::Resource as Resource>::Key;

/// What an upsert did.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Upserted<T> {
    /// The rows, in the order given.
    pub items: Vec<T>,
    /// How many were new.
    pub created: usize,
    /// How many existed.
    pub updated: usize,
}

impl<T: Resource> Upserted<T> {
    pub(super) fn new(written: Written) -> Result<Self, Error> {
        let (created, updated) = (written.created, written.records.len() - written.created);
        Ok(Self { items: all(written)?, created, updated })
    }
}

pub(super) fn one<T: Resource>(written: Written) -> Result<T, Error> {
    from_written(written.into_one()?)
}

pub(super) fn all<T: Resource>(written: Written) -> Result<Vec<T>, Error> {
    written.records.into_iter().map(from_written).collect()
}

pub(crate) fn key<T: Resource>(key: impl IntoField<T::Key>) -> Vec<Value> {
    T::key_values(&key.into_field()).into_iter().map(Value::normalized).collect()
}

fn item<I: Input>(body: &I) -> Item {
    Item::new(InputRow::from_slots(I::Resource::description(), given_slots(body)))
}

fn keyed<I: Input>(id: impl IntoField<KeyOf<I>>, body: &I) -> Item {
    item(body).with_key(I::Resource::description(), key::<I::Resource>(id))
}

pub(super) fn target<T: Resource>(id: impl IntoField<T::Key>) -> Item {
    Item::empty(T::description()).with_key(T::description(), key::<T>(id)).with_preconditions(Preconditions::ANY)
}

/// Names rows by their keys, each once.
pub(super) fn targets<T: Resource>(keys: impl IntoIterator<Item = T::Key>) -> Write {
    let (mut targets, mut seen) =
        (Write::many(WriteKind::Update(Mode::Assign), keys.into_iter().map(target::<T>)), HashSet::new());
    targets.items.retain(|item| seen.insert(item.values(T::description().key).map(|key| RowKey::of(&key))));
    targets
}

/// Gives `change` each row that is locked, and makes an item of what it leaves.
pub(super) fn editor<T: Resource>(
    change: impl FnMut(&mut T) -> Result<(), Error>,
) -> impl Fn(&mut Reader<'_>, Record) -> Result<Item, Error> {
    let change = Mutex::new(change);
    move |_, stored| {
        let (description, mut row) = (T::description(), from_written::<T>(stored)?);
        let old = to_record(&row);
        change.lock().unwrap_or_else(PoisonError::into_inner)(&mut row)
            .map_err(|error| description.with_wire_names(error))?;
        Ok(Item::of_changes(description, &old, to_record(&row)).with_preconditions(Preconditions::ANY))
    }
}

pub(crate) fn create(body: &impl Input) -> Write {
    Write::one(WriteKind::Create, item(body))
}

pub(super) fn update<I: Input>(key: impl IntoField<KeyOf<I>>, body: &I) -> Write {
    Write::one(WriteKind::Update(I::MODE), keyed(key, body))
}

pub(super) fn delete<T: Resource>(key: impl IntoField<T::Key>) -> Write {
    Write::one(WriteKind::Delete, target::<T>(key))
}

pub(super) fn restore<T: Resource>(key: impl IntoField<T::Key>) -> Write {
    Write::one(WriteKind::Restore, target::<T>(key))
}

pub(super) fn create_many(bodies: impl IntoIterator<Item = impl Input>) -> Write {
    Write::many(WriteKind::Create, bodies.into_iter().map(|body| item(&body)))
}

pub(super) fn update_many<I: Input>(rows: impl IntoIterator<Item = (KeyOf<I>, I)>) -> Write {
    Write::many(WriteKind::Update(I::MODE), rows.into_iter().map(|(key, body)| keyed(key, &body)))
}

pub(super) fn delete_many<T: Resource>(keys: impl IntoIterator<Item = T::Key>) -> Write {
    Write::many(WriteKind::Delete, keys.into_iter().map(target::<T>))
}

pub(super) fn upsert<I: Input>(on: &[&str], bodies: impl IntoIterator<Item = I>) -> Result<Write, Error> {
    let description = I::Resource::description();
    let on = description.unique_set(on, |field| field.name).ok_or_else(|| {
        Error::internal(format!(
            "cannot upsert `{}` on {on:?}, which is neither its key nor a `unique`",
            description.name
        ))
    })?;
    Ok(Write::many(WriteKind::Upsert(on), bodies.into_iter().map(|body| item(&body))))
}
