//! Rows from a file, written all or not at all.

use std::fmt;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Endpoint, Field, Role, Visibility};
use resource_core::value::Value;

use super::Call;
use crate::http::etag;
use crate::http::handlers::bulk;
use crate::http::parse::bad_query;
use crate::pipeline::{Action, Answer, Context, Item, KeyedRequest, Preconditions, RegisteredResource, Write};

/// Rows on their way in. The limit on a bulk call's rows does not hold, so set one of your own.
pub struct Import {
    context: Context,
    registered: Arc<RegisteredResource>,
    action: Action,
    preconditions: Preconditions,
    items: Vec<Item>,
    keyed: Option<KeyedRequest>,
}

/// What an [`Import`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// How many rows were new.
    pub created: usize,
    /// How many existed.
    pub updated: usize,
}

impl Call<'_> {
    /// Starts creating rows; or upserting them, if `on` names the key or a `unique` as it does for `:upsert`.
    ///
    /// # Errors
    ///
    /// If the caller or the resource's routes do not allow that.
    pub fn import(&self, on: Option<&str>) -> Result<Import, Error> {
        let (context, resource) = (self.inner.context.clone(), self.resource());
        if on.is_some() && !Endpoint::Upsert.is_on(resource) {
            return Err(bad_query(format!("`on` cannot be used: rows of `{}` cannot be replaced", resource.path)));
        }
        let action = on.map_or(Ok(Action::Create), |names| bulk::matched_on(&self.inner, names).map(Action::Upsert))?;
        action.verbs().iter().try_for_each(|&verb| context.authorize(resource, verb))?;
        let preconditions = etag::of_many(self.request())?;
        Ok(Import {
            context,
            registered: Arc::clone(self.inner.registered),
            action,
            preconditions,
            items: Vec::new(),
            keyed: crate::http::idempotency::of(self.request()),
        })
    }
}

impl Import {
    /// The members that a column can stand for: those that the caller can read or write.
    pub fn members(&self) -> Vec<&'static Field> {
        let description = self.registered.description;
        let is_writable = |member: &Field| member.is_settable() && self.context.passes(member.write);
        let all = description.members().map(|(_, member)| member).filter(|member| member.relation().is_none());
        all.filter(|member| is_writable(member) || self.context.can_read(description, member)).collect()
    }

    /// Whether a value for `member` is used. Those that the server sets are passed over, as in any body.
    pub fn uses(&self, member: &Field) -> bool {
        let identifies = member.is_key() || (member.role == Role::Version && member.visibility != Visibility::Hidden);
        member.is_settable() || (identifies && self.action != Action::Create)
    }

    /// Whether every new row needs a value for `member`.
    pub fn requires(&self, member: &Field) -> bool {
        let position = self.registered.description.fields.iter().position(|field| std::ptr::eq(field, member));
        member.is_required()
            && self.action == Action::Create
            && !position.is_some_and(|field| self.registered.is_generated(field))
    }

    /// Adds a row: for each column, its value, `None` if it is blank, or why it could not be read. An existing row
    /// keeps the fields that have no column.
    pub fn push<'f>(&mut self, cells: impl IntoIterator<Item = (&'f Field, Result<Option<Value>, String>)>) {
        let description = self.registered.description;
        let (mut item, mut has_column) = (Item::empty(description), vec![false; description.fields.len()]);
        item.given.is_from_client = true;
        for (member, cell) in cells {
            let position = description.fields.iter().position(|field| std::ptr::eq(field, member));
            let Some(index) = position.filter(|_| self.uses(member)) else { continue };
            has_column[index] = true;
            if let Some(keyed) = &mut self.keyed {
                keyed.add(format!(
                    "{}{}",
                    member.wire,
                    cell.iter().flatten().next().map(|own| format!("={}", member.format(own))).unwrap_or_default()
                ));
            }
            match cell {
                // A blank password keeps the stored one, as leaving it out of a PUT does.
                Ok(None) if member.item().is_some() && member.is_required() && member.is_readable() => {
                    item.given.slots[index] = Some(Value::List(Vec::new()));
                }
                Ok(None) if !member.nullable || member.visibility == Visibility::WriteOnly => {}
                Ok(value) => item.given.slots[index] = Some(value.unwrap_or(Value::Null)),
                Err(message) => item.given.fail(index, member.error("type", message)),
            }
        }
        let absent = (0..has_column.len()).filter(|&index| {
            self.action != Action::Create && !has_column[index] && description.fields[index].is_settable()
        });
        let kept = absent.collect();
        self.items.push(item.keeping(kept).with_preconditions(self.preconditions.clone()));
    }

    /// Writes the rows in one transaction.
    ///
    /// # Errors
    ///
    /// As a bulk call: each error's pointer starts with the index of its row.
    pub async fn commit(self) -> Result<Imported, Error> {
        self.run(false).await
    }

    /// Does all that [`Self::commit`] does, and then undoes it. No `committed` hook runs.
    ///
    /// # Errors
    ///
    /// As there.
    pub async fn rehearse(self) -> Result<Imported, Error> {
        self.run(true).await
    }

    async fn run(self, is_rehearsal: bool) -> Result<Imported, Error> {
        let rows = self.items.len();
        let (registered, write) = (&self.registered, Write::many(self.action, self.items));
        let render = |_: &Context, created: &usize| {
            Ok(Answer { status: 200, body: created.to_string().into_bytes(), ..Answer::default() })
        };
        let import = |context: Context| async move { context.import(registered, write, is_rehearsal).await };
        let answer = self.context.once((registered, self.keyed.filter(|_| !is_rehearsal)), render, import).await?;
        let created: usize = String::from_utf8_lossy(&answer.body).parse().map_err(Error::internal)?;
        Ok(Imported { created, updated: rows - created })
    }
}

impl fmt::Debug for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import")
            .field("resource", &self.registered.description.name)
            .field("rows", &self.items.len())
            .finish()
    }
}
