//! The rows of one call, written so that only their end state need be valid.
//!
//! Constraints are checked row by row. So parents go first (`order`), and rows step aside for those that take their
//! unique values (`swap`).

use std::sync::Arc;

use resource_core::error::Error;

use super::inline::lock_inline_parents;
use super::order::{parents_first, write_postponed};
use super::referred::noting_referred;
use super::run::write_batches;
use super::swap::park_holders_in_call;
use super::{Invalid, Item, WriteKind, Written};
use crate::pipeline::{RegisteredResource, Retry, Writer};

/// Where the rows are not kept, those of one step are dropped before the next.
const ROWS_PER_STEP: usize = 2_000;

/// What a write returns of its rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    Rows,
    Count,
}

pub(crate) fn write_items(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    kind: WriteKind,
    items: &[&Item],
    keep: Keep,
) -> Result<Written, Error> {
    lock_inline_parents(&mut writer.reader, registered, kind, items)?;
    if items.len() < 2 || matches!(kind, WriteKind::Delete | WriteKind::Restore) {
        return write_batches(writer, registered, kind, items);
    }
    let order = parents_first(&mut writer.reader, registered, kind, items)?;
    let ordered: Vec<&Item> = order.iter().flatten().map(|(_, item)| &**item).collect();
    let outer = std::mem::take(&mut writer.state.interim);
    let items = if order.is_some() { &ordered } else { items };
    let outcome =
        noting_referred(writer, registered, items, |writer| write_with_swaps(writer, registered, kind, items, keep));
    writer.state.interim = outer;
    let mut written = outcome?;
    if let Some(order) = order {
        let mut placed: Vec<_> = order.iter().map(|&(position, _)| position).zip(written.records).collect();
        placed.sort_by_key(|&(position, _)| position);
        written.records = placed.into_iter().map(|(_, record)| record).collect();
    }
    Ok(written)
}

/// Few calls swap anything, so that is looked for only once a value has been found taken.
fn write_with_swaps(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    kind: WriteKind,
    items: &[&Item],
    keep: Keep,
) -> Result<Written, Error> {
    let attempt = |writer: &mut Writer<'_>| write_in_steps(writer, registered, kind, items, keep);
    let sets = super::swap::changing_unique_sets(registered, kind, items);
    if sets.is_empty() {
        return attempt(writer);
    }
    match writer.atomically(attempt) {
        // Even with nothing to park: undoing the first try let go of its locks, and the rows may have changed since.
        Err(error) if Retry::of(&error) == Some(Retry::Taken) => {
            park_holders_in_call(writer, registered, kind, items, &sets).and_then(|()| attempt(writer))
        }
        outcome => outcome,
    }
}

fn write_in_steps(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    kind: WriteKind,
    items: &[&Item],
    keep: Keep,
) -> Result<Written, Error> {
    writer.state.interim.postponed.clear();
    let (mut all, mut invalid) = (Written::default(), Invalid::default());
    for items in items.chunks(if keep == Keep::Rows { usize::MAX } else { ROWS_PER_STEP }) {
        let written = invalid.collect(write_batches(writer, registered, kind, items))?.unwrap_or_default();
        all.created += written.created;
        all.records.extend(written.records.into_iter().filter(|_| keep == Keep::Rows));
    }
    invalid.into_result()?;
    write_postponed(writer, registered, &mut all.records).map(|()| all)
}
