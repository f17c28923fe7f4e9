//! Replacing the rows that exist and creating the others.
//!
//! Not `ON CONFLICT`: that would pass by the hooks, the version check and the caller's scope.

use std::collections::HashSet;
use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::Mode;
use resource_core::model::{Record, Reference, Verb};
use resource_core::value::RowKey;
use resource_sql::store::Lock;

use super::create::create_rows;
use super::lock::{check_version, lock_matching};
use super::update::update_locked;
use super::{Invalid, Item};
use crate::pipeline::{Deleted, Reader, RegisteredResource, Retry, Writer, not_found};

/// Updates come first, since they may free values, unless they refer to a row that is yet to be created.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    First,
    Create,
    Last,
}

/// Returns the rows in order, and what was done to each.
pub(super) fn upsert_rows(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    on: &[usize],
) -> Result<(Vec<Verb>, Vec<Record>), Error> {
    let count = |rows: &[Option<Record>]| rows.iter().flatten().count();
    let mut existing = lock_matches(&mut writer.reader, registered, items, on)?;
    loop {
        let known = count(&existing);
        let verbs = existing.iter().map(|row| if row.is_some() { Verb::Update } else { Verb::Create }).collect();
        let error = match writer.atomically(|writer| write_both(writer, registered, items, on, existing)) {
            Ok(records) => return Ok((verbs, records)),
            Err(error) if Retry::of(&error) == Some(Retry::Taken) => error,
            Err(error) => return Err(error),
        };
        // A missing row cannot be locked, so a rival may have created it first. Each round finds
        // more rows than the last, which bounds the loop.
        existing = lock_matches(&mut writer.reader, registered, items, on)?;
        if count(&existing) <= known {
            return Err(error);
        }
    }
}

/// Under a parent, another parent's row is as good as missing: a write there cannot take it over.
fn lock_matches(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    items: &[&Item],
    on: &[usize],
) -> Result<Vec<Option<Record>>, Error> {
    let rows = lock_matching(reader, registered, items, on, Deleted::Hide, Lock::Update)?;
    Ok(rows.into_iter().zip(items).map(|(row, item)| row.filter(|row| item.is_under_its_parent(row))).collect())
}

fn write_both(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    items: &[&Item],
    on: &[usize],
    mut existing: Vec<Option<Record>>,
) -> Result<Vec<Record>, Error> {
    let description = registered.description;
    let by_generated_key = description.fields[on[0]].is_generated_key();
    Invalid::each(items.iter().copied().zip(&existing), |item, row| match row {
        Some(row) => check_version(writer.policy, description, item, row),
        None if by_generated_key
            && !item.keeps_key
            && item.values(on).is_some()
            && !item.parent_fields.contains(&on[0]) =>
        {
            Err(not_found(description))
        }
        None => Ok(()),
    })?;
    let new = || items.iter().zip(&existing).filter(|(_, row)| row.is_none());
    let targets = |reference: &Reference| {
        new().filter_map(|(item, _)| Some(RowKey::of(&item.values(reference.on)?))).collect::<HashSet<_>>()
    };
    let references: Vec<_> =
        registered.self_references().map(|reference| (reference.fields, targets(reference))).collect();
    let waits = |item: &Item| {
        references.iter().any(|(fields, new)| item.values(fields).is_some_and(|key| new.contains(&RowKey::of(&key))))
    };
    let passes = items.iter().zip(&existing).map(|(item, row)| match row {
        Some(_) if waits(item) => Pass::Last,
        Some(_) => Pass::First,
        None => Pass::Create,
    });
    let passes: Vec<Pass> = passes.collect();
    for pass in [Pass::First, Pass::Create, Pass::Last] {
        let positions: Vec<usize> = (0..items.len()).filter(|&at| passes[at] == pass).collect();
        let due: Vec<&Item> = positions.iter().map(|&at| items[at]).collect();
        let old = positions.iter().filter_map(|&at| existing[at].take()).collect();
        let written = match pass {
            Pass::Create => create_rows(writer, registered, &due)?,
            Pass::First | Pass::Last => update_locked(writer, registered, &due, old, Mode::Upsert)?,
        };
        positions.into_iter().zip(written).for_each(|(at, record)| existing[at] = Some(record));
    }
    Ok(existing.into_iter().flatten().collect())
}
