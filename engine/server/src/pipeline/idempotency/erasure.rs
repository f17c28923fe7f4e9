//! Which rows a stored answer shows, so that to erase a row's history erases the answer too.

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, TextMatch};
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
        shown.add(&history.tag, records.iter().map(|record| history.row_name(&description.key_of(record)).to_string()));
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
        let marks = ShownRows::marks_of(&history.tag, &history.row_name(key).to_string());
        let select =
            Select::new(Filter::Any(marks.map(|mark| Filter::Text(REQUEST, TextMatch::Contains, mark)).into()));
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
