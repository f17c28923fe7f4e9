//! Access rules as they bear on the rows and fields of a write.

use std::collections::HashSet;

use resource_core::error::Error;
use resource_core::model::{Description, Field, Filter, Record, Verb};
use resource_core::value::Value;
use resource_sql::store::Select;

use super::{Action, Item};
use crate::pipeline::access::unless_refused;
use crate::pipeline::{Context, RegisteredResource, Transaction};

/// A field that the caller cannot both read and write.
pub(super) struct Restricted {
    field: usize,
    readable: bool,
    writable: bool,
}

impl Context {
    pub(super) fn restricted_fields(&self, description: &Description) -> Vec<Restricted> {
        let all = description.fields.iter().enumerate();
        let all = all.map(|(field, own)| Restricted {
            field,
            readable: self.passes(own.read),
            writable: self.passes(own.write),
        });
        all.filter(|own| !(own.readable && own.writable)).collect()
    }

    /// Takes the fields that the caller may not write out of what was given, before any hook adds to it.
    pub(super) fn set_aside_restricted(
        &self,
        description: &Description,
        restricted: &[Restricted],
        action: Action,
        item: &mut Item,
    ) -> Result<(), Error> {
        for &Restricted { field: index, readable, writable } in restricted {
            let field = &description.fields[index];
            item.kept.push(index);
            if writable {
                continue;
            }
            let is_malformed = item.given.errors.iter().any(|error| error.field() == Some(field.wire));
            let creates = action == Action::Create;
            match item.given.slots[index].take() {
                _ if is_malformed || item.parent_fields.contains(&index) => return Err(self.unwritable(field)),
                _ if creates && field.is_required() => return Err(self.unwritable(field)),
                None => {}
                // To accept it where it is unchanged would confirm a guess at it.
                Some(_) if !(creates || (readable && field.is_readable())) => return Err(self.unwritable(field)),
                Some(value) => item.unchanged.push((index, value.normalized())),
            }
        }
        Ok(())
    }

    /// Refuses an item that gives, for a field that the caller may not write, other than what `own` has.
    pub(super) fn check_unchanged(
        &self,
        description: &Description,
        item: &Item,
        own: impl Fn(usize) -> Option<Value>,
    ) -> Result<(), Error> {
        let changed = item.unchanged.iter().find(|(field, given)| {
            let own = own(*field).unwrap_or(Value::Null);
            !own.is_same(given) && !description.fields[*field].reads_as(&own, given)
        });
        match changed.map(|(field, _)| &description.fields[*field]) {
            None => Ok(()),
            Some(field) if self.passes(field.write) => {
                Err(field.error("read_only", "is worked out by the database, and cannot be set").into())
            }
            Some(field) => Err(self.unwritable(field)),
        }
    }

    /// What a row must meet once it is written.
    pub(super) fn writable_rows(&self, registered: &RegisteredResource, verb: Verb) -> Result<Filter, Error> {
        let readable = unless_refused(self.allowed_rows(registered.description, Verb::Read))?;
        let allowed = self.narrowed(registered)?.and(readable.unwrap_or(Filter::EVERYTHING));
        Ok(if verb == Verb::Restore { allowed } else { allowed.and(self.allowed_rows(registered.description, verb)?) })
    }

    pub(super) fn unwritable(&self, field: &Field) -> Error {
        self.refusal(format!("set `{}`", field.wire)).with_errors([field.error("forbidden", "may not be set by you")])
    }
}

impl Transaction<'_> {
    /// Refuses rows that the caller can see, but for which the rule of `verb` does not hold.
    pub(super) fn guard(
        &mut self,
        registered: &RegisteredResource,
        verb: Verb,
        items: &[&Item],
        rows: &[Record],
    ) -> Result<(), Error> {
        if items.iter().all(|item| item.is_of_action) {
            return Ok(());
        }
        let rule = self.context.allowed_rows(registered.description, verb)?;
        match self.first_outside(registered, rule, rows.iter().enumerate())? {
            Some(at) => Err(self.context.refusal("change this row".to_owned()).within(&items[at].pointer)),
            None => Ok(()),
        }
    }

    /// Refuses written rows that have left the caller's scope, or the rule under which they were written.
    pub(super) fn check_written_rows(
        &mut self,
        registered: &RegisteredResource,
        items: &[&Item],
        verbs: &[Verb],
        rows: &[Record],
    ) -> Result<(), Error> {
        for verb in [Verb::Create, Verb::Update, Verb::Restore].into_iter().filter(|verb| verbs.contains(verb)) {
            let allowed = self.context.writable_rows(registered, verb)?;
            if let Some(at) =
                self.first_outside(registered, allowed, rows.iter().enumerate().filter(|&(at, _)| verbs[at] == verb))?
            {
                let refusal = self.context.refusal("write a row with these values".to_owned());
                return Err(refusal.within(&items[at].pointer));
            }
        }
        Ok(())
    }

    pub(super) fn first_outside<'r>(
        &mut self,
        registered: &RegisteredResource,
        filter: Filter,
        mut rows: impl Iterator<Item = (usize, &'r Record)> + Clone,
    ) -> Result<Option<usize>, Error> {
        if filter.is_local() {
            return Ok(rows.find(|(_, row)| !filter.matches(row)).map(|(at, _)| at));
        }
        let description = registered.description;
        let keys: Vec<_> = rows.clone().map(|(_, row)| description.key_of(row)).collect();
        let inside = self.rows(registered)?.select_among(&Select::new(filter), description.key, &keys)?;
        let inside: HashSet<_> = inside.iter().map(|row| description.row_key(&row)).collect();
        Ok(rows.find(|(_, row)| !inside.contains(&description.row_key(&row))).map(|(at, _)| at))
    }
}
