//! Before the transaction: cleaning and validating what was given, and the `prepare` hooks.

use std::collections::HashSet;

use super::{Action, Invalid, Item, Write};
use crate::database::catch_panic;
use crate::database::failure::unavailable;
use crate::error::Error;
use crate::limits::check_limit;
use crate::model::input::{is_merged, missing};
use crate::pipeline::{Context, Served, Transaction};
use crate::store::identity;

impl Context {
    pub(super) fn admit(&self, served: &Served, write: &mut Write) -> Result<(), Error> {
        check_limit(write.items.len(), self.registry.limits.bulk_rows, "rows in a bulk call")?;
        let mut errors = Vec::new();
        for item in &mut write.items {
            catch_panic(|| {
                self.admit_item(served, write.action, item);
                Ok(())
            })?;
            let found = item.given.take_errors(served.description).into_iter();
            errors.extend(found.map(|mut error| {
                error.prefix(&item.pointer);
                error
            }));
        }
        if errors.is_empty() { refuse_repeats(served, write) } else { Err(Error::invalid(errors)) }
    }

    fn admit_item(&self, served: &Served, action: Action, item: &mut Item) {
        let (description, mode, given) = (served.description, action.mode(), &mut item.given);
        if given.errors.iter().any(|error| error.field().is_none()) {
            return;
        }
        for (field, slot) in description.fields.iter().zip(&mut given.slots) {
            slot.iter_mut().for_each(|value| self.registry.clean_text(field, value));
        }
        given.admit(description, mode);
        for (index, field) in description.fields.iter().enumerate() {
            let upserts = matches!(action, Action::Upsert(_));
            let is_sought = action.matched_on(description).contains(&index);
            let outcome = match &given.slots[index] {
                // An upsert with no key, or no value to match, is a create.
                None if is_sought && !(upserts && (field.is_generated_key() || field.nullable)) => Err(missing(field)),
                Some(value) if (upserts || !is_sought) && !is_merged(value, mode) => served.check_column(index, value),
                _ => Ok(()),
            };
            if let Err(error) = outcome {
                given.fail(index, error);
            }
        }
    }

    pub(super) async fn prepare(&self, served: &Served, write: &mut Write) -> Result<(), Error> {
        if served.hooks.is_empty() {
            return Ok(());
        }
        let mut invalid = Invalid::default();
        for item in &mut write.items {
            let outcome = self.prepare_item(served, write.action, item).await;
            invalid
                .collect(outcome.map_err(|error| served.description.with_wire_names(error).within(&item.pointer)))?;
        }
        invalid.into_result()
    }

    async fn prepare_item(&self, served: &Served, action: Action, item: &mut Item) -> Result<(), Error> {
        let before = item.given.slots.clone();
        for hooks in &served.hooks {
            hooks.prepare(action.operation(), &mut item.given.slots, &self.caller).await?;
        }
        for (index, field) in served.description.fields.iter().enumerate() {
            if let Some(value) = item.given.slots[index].as_ref().filter(|&value| Some(value) != before[index].as_ref())
            {
                field.check_storable(value).and_then(|()| served.check_column(index, value))?;
            }
        }
        Ok(())
    }
}

impl Transaction<'_> {
    /// A write inside an open transaction cannot run `prepare` before it, and must not skip it.
    pub(super) fn prepare_blocking(&mut self, served: &Served, write: &mut Write) -> Result<(), Error> {
        if served.hooks.is_empty() {
            return Ok(());
        }
        // A hook that waits for a write of its own would wait for this very thread.
        let patience = self.context.registry.database.pool().statement_timeout();
        let bounded = async {
            let outcome = tokio::time::timeout(patience, self.context.prepare(served, write)).await;
            outcome.map_err(|_| {
                unavailable("a step ran past the statement timeout")
                    .with_source("a `prepare` hook, inside a transaction")
            })?
        };
        match &self.runtime {
            Some(runtime) => runtime.block_on(bounded),
            None => tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .map_err(Error::internal)?
                .block_on(bounded),
        }
    }
}

/// Two items for one stored row would each be worked out from its old state.
fn refuse_repeats(served: &Served, write: &mut Write) -> Result<(), Error> {
    let fields = write.action.matched_on(served.description);
    if fields.is_empty() || write.items.len() < 2 {
        return Ok(());
    }
    let mut seen = HashSet::new();
    let mut is_new = |item: &Item| item.values(fields).is_none_or(|values| seen.insert(identity(&values)));
    if write.action == Action::Delete {
        write.items.retain(is_new);
        return Ok(());
    }
    let Some(repeat) = write.items.iter().find(|item| !is_new(item)) else { return Ok(()) };
    let errors =
        fields.iter().map(|&field| served.description.fields[field].error("duplicate", "repeats an earlier row's"));
    Err(Error::conflict("the call names one row twice")
        .with_code("duplicate")
        .with_errors(errors)
        .within(&repeat.pointer))
}
