//! Which rows a stored answer shows, so that to erase a row's history erases the answer too.

use std::collections::BTreeSet;

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, Statistic, TextMatch};
use resource_core::value::Value;
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::ShownRows;
use super::stored::{ID, REQUEST, without_answer};
use crate::pipeline::{RegisteredResource, Transaction};

impl Transaction<'_> {
    /// Notes rows whose values may get into the answer, if that is to be stored.
    pub(in crate::pipeline) fn may_show(&mut self, description: &Description, records: &[Record]) {
        let Some(shown) = &mut self.shown else { return };
        let Some(history) = self.context.registry.registered(description).ok().and_then(|own| own.history.as_ref())
        else {
            return;
        };
        for record in records {
            // A row may have been read without its tenant.
            let is_known =
                description.fields.iter().zip(record).all(|(field, value)| !field.is_scope() || !value.is_null());
            let scope = is_known.then(|| history.scope_of(description, record).to_string());
            shown.add(&history.tag, scope, Some(history.row_name(&description.key_of(record)).to_string()));
        }
    }

    /// A `min` or a `max` is the value of a row, and does not say of which.
    pub(in crate::pipeline) fn may_show_extremes(&mut self, description: &Description, members: &BTreeSet<usize>) {
        let Some(shown) = &mut self.shown else { return };
        let aggregates = members.iter().filter_map(|&member| description.member(member).aggregate());
        for aggregate in aggregates.filter(|own| matches!(own.statistic, Statistic::Min | Statistic::Max)) {
            let source =
                aggregate.route(description).0.last().and_then(|hop| self.context.registry.registered(hop.to).ok());
            if let Some((source, history)) = source.and_then(|source| Some((source, source.history.as_ref()?))) {
                let scope = self.context.own_scope(source).ok().flatten().filter(|_| !aggregate.all_rows);
                shown.add(&history.tag, scope.map(|scope| scope.to_string()), None);
            }
        }
    }

    /// The answer is made of `records` and what is loaded next, so nothing that was read before can be in it.
    pub(in crate::pipeline) fn shows_only(&mut self, description: &Description, records: &[Record]) {
        self.shown.iter_mut().for_each(|shown| *shown = ShownRows::default());
        self.may_show(description, records);
    }

    pub(in crate::pipeline) fn erase_answers(
        &mut self,
        registered: &RegisteredResource,
        key: &[Value],
    ) -> Result<(), Error> {
        let keys = self.context.registry.idempotency_keys.as_ref();
        let Some(table) = keys.and_then(|keys| keys.table_beside(registered)).cloned() else { return Ok(()) };
        let history = registered.history()?;
        let scope = self.context.own_scope(registered)?.map(|scope| scope.to_string());
        let marks = ShownRows::marks_of(&history.tag, scope.as_deref(), &history.row_name(key).to_string());
        let tests = marks.into_iter().map(|mark| Filter::Text(REQUEST, TextMatch::Contains, mark));
        let select = Select::new(Filter::Any(tests.collect()));
        // Found without a lock, since the search reads the whole table.
        for found in self.rows(&table)?.select(&select.only(table.description, []))? {
            let select = Select { lock: Lock::Update, ..Select::new(Filter::equals(ID, found[ID].clone())) };
            let Some(old) = self.rows(&table)?.select(&select)?.pop() else { continue };
            let change = [RowChange { old: &old, new: &without_answer(&old) }];
            self.rows(&table)?.update(&change, &[]).map_err(|Failed(_, error)| error)?;
        }
        Ok(())
    }
}
