//! Which rows a stored answer shows, so that to erase a row's history erases the answer too.

use std::collections::BTreeSet;
use std::sync::Mutex;

use resource_core::error::Error;
use resource_core::model::{Description, Filter, Record, Source, Statistic, TextMatch};
use resource_core::value::Value;
use resource_sql::database::mutex::lock;
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::IdempotencyKeys;
use super::shown::ShownRows;
use super::stored::{ID, REQUEST, without_answer};
use crate::layers::history::scope_digest;
use crate::pipeline::{AnswerWatcher, Policy, RegisteredResource, Writer};

impl AnswerWatcher for Mutex<ShownRows> {
    fn rows(&self, policy: &Policy, description: &Description, records: &[Record]) {
        let Ok(history) = policy.registered(description).and_then(|registered| registered.history()) else { return };
        for record in records {
            // A row may have been read without its tenant.
            let is_known =
                description.fields.iter().zip(record).all(|(field, value)| !field.is_scope() || !value.is_null());
            let scope = is_known.then(|| history.scope_of(description, record).to_string());
            lock(self).add(&history.tag, scope, Some(history.row_name(&description.key_of(record)).to_string()));
        }
    }

    /// A `min`, a `max` or a calculated field may be the value of another row, and does not say of which.
    fn aggregates(&self, policy: &Policy, description: &Description, members: &BTreeSet<usize>) {
        for &member in members {
            let (paths, all_rows) = match &description.member(member).source {
                Source::Aggregate(aggregate) if matches!(aggregate.statistic, Statistic::Min | Statistic::Max) => {
                    (vec![aggregate.path], aggregate.all_rows)
                }
                Source::Calculated(formula) => (formula.root.members(), true),
                _ => continue,
            };
            for (hops, part) in paths.into_iter().map(|names| description.route(names)) {
                let end = hops.last().map_or(description, |hop| hop.to);
                self.aggregates(policy, end, &part.into_iter().collect());
                let source = policy.registered(end).ok().filter(|_| !hops.is_empty());
                if let Some((source, history)) = source.and_then(|source| Some((source, source.history().ok()?))) {
                    let scope = scope_digest(policy, source).ok().flatten().filter(|_| !all_rows);
                    lock(self).add(&history.tag, scope.map(|scope| scope.to_string()), None);
                }
            }
        }
    }

    fn start_answer(&self) {
        *lock(self) = ShownRows::default();
    }
}

pub(crate) fn erase_answers(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    key: &[Value],
) -> Result<(), Error> {
    let keys = writer.policy.registry.extensions.get::<IdempotencyKeys>();
    let Some(table) = keys.and_then(|keys| keys.table_beside(registered)).cloned() else { return Ok(()) };
    let history = registered.history()?;
    let scope = scope_digest(writer.policy, registered)?.map(|scope| scope.to_string());
    let marks = ShownRows::marks_of(&history.tag, scope.as_deref(), &history.row_name(key).to_string());
    let tests = marks.into_iter().map(|mark| Filter::Text(REQUEST, TextMatch::Contains, mark));
    let select = Select::new(Filter::Any(tests.collect()));
    // Found without a lock, since the search reads the whole table.
    for found in writer.reader.unscoped(&table)?.select(&select.only(table.description, []))? {
        let select = Select { lock: Lock::Update, ..Select::new(Filter::equals(ID, found[ID].clone())) };
        let Some(old) = writer.reader.unscoped(&table)?.select(&select)?.pop() else { continue };
        let change = [RowChange { old: &old, new: &without_answer(&old) }];
        writer.library_table(&table)?.update(&change, &[]).map_err(|Failed(_, error)| error)?;
    }
    Ok(())
}
