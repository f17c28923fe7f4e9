//! The rows that a call of many rows refers to, which its hooks often lock one by one.
//!
//! Two calls would take those locks in the orders of their bodies, and deadlock. So when a hook locks the first, all are locked in the
//! order of their keys. The transaction then holds them, and the later hooks need no statement.

use resource_core::budget::Budget;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::Filter;
use resource_core::value::Value;
use resource_sql::database::MOST_HELD_BYTES;
use resource_sql::store::{Lock, Select};

use super::Item;
use crate::pipeline::reader::ReferredRows;
use crate::pipeline::{Reader, RegisteredResource, Scope, Writer};

/// Runs `write` with the rows that `items` refer to noted, beside those of the calls around it.
pub(super) fn noting_referred<R>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    write: impl FnOnce(&mut Writer<'_>) -> R,
) -> R {
    let mut referred = ReferredRows::new();
    for reference in registered.references.iter().filter(|_| !registered.hooks.is_empty()) {
        if reference.parent != reference.child && reference.on == reference.parent.key {
            let keys = items.iter().filter_map(|item| item.values(reference.fields));
            match referred.iter_mut().find(|(parent, _)| *parent == reference.parent) {
                Some((_, all)) => all.extend(keys),
                None => referred.push((reference.parent, keys.collect())),
            }
        }
    }
    let outer = writer.reader.referred().len();
    writer.reader.referred().extend(referred);
    let outcome = write(writer);
    writer.reader.referred().truncate(outer);
    outcome
}

/// Comes before the rows with `keys` are locked.
pub(super) fn lock_referred(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    keys: &[Vec<Value>],
) -> Result<(), Error> {
    let description = registered.description;
    let is_met = |all: &[Vec<Value>]| keys.first().is_some_and(|key| all.contains(key));
    let noted = reader.referred().iter_mut().filter(|(parent, all)| *parent == description && is_met(all));
    let mut all: Vec<_> = noted.flat_map(|(_, all)| std::mem::take(all)).collect();
    all.sort_by(|a, b| a.iter().zip(b).fold(std::cmp::Ordering::Equal, |order, (a, b)| order.then(a.compare(b))));
    all.dedup();
    if all.len() < 2 {
        return Ok(());
    }
    let (order, memory) = (description.total_order(Vec::new()), Some(Budget::new(MOST_HELD_BYTES)));
    let select = Select { lock: Lock::Update, order, memory, ..Select::new(Filter::EVERYTHING) };
    let mut rows = reader.rows(registered, Scope::LIVE)?;
    match rows.select_among(&select, description.key, &all) {
        Err(error) if error.kind() == ErrorKind::TooLarge => {
            rows.select_among(&Select { memory: None, ..select }.only(description, []), description.key, &all).map(drop)
        }
        locked => locked.map(drop),
    }
}
