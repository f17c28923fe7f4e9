//! The one place where a resource's rows are changed.
//!
//! Every step of every write ends here, so what must follow from a change cannot be forgotten: whether the row is frozen, its
//! version and other stamps, its record and its observers, and the parents that hold it `inline`.

use std::borrow::Cow;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Record, Slots};
use resource_core::value::Value;
use resource_sql::store::{Failed, RowChange};

use super::Item;
use super::frozen::{Alteration, refuse_if_frozen, refuse_if_shown_by_frozen};
use super::settle::{note_parents, note_rows};
use super::stamp::Stamps;
use super::swap::as_stored;
use crate::pipeline::parent_log::ParentEvent;
use crate::pipeline::{NetChange, RegisteredResource, StoredChange, Writer};

/// Changes of one kind, to rows of one resource.
pub(super) enum RowChanges<'a> {
    Insert(Vec<Slots>),
    Update(Vec<Revision<'a>>),
    Delete(&'a [Record]),
    /// Values that rows hold for a moment, to leave their own to others. Nothing follows from these, since none is committed.
    Park(&'a [RowChange<'a>]),
}

/// A whole row, and what it is to become.
pub(super) struct Revision<'a> {
    pub old: &'a Record,
    pub new: Record,
    pub stamping: Stamping,
}

/// When an update moves the row's version and its other stamps.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stamping {
    IfChanged,
    /// Its children have changed, or it is given a secret.
    Always,
    /// This write has moved them already, or is about to delete the row.
    Never,
}

/// Gives each row that is new or has changed as it is now stored, and `None` for any other.
/// `items` are the rows' places in the request, if they have any.
pub(super) fn store(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    changes: RowChanges<'_>,
    items: &[&Item],
) -> Result<Vec<Option<Record>>, Error> {
    let (description, unreadable) = (registered.description, writer.policy.unreadable_fields(registered.description));
    let pointer = |at: usize| items.get(at).map_or("", |item| &item.pointer);
    let placed = |Failed(at, error)| error.within(pointer(at));
    let stored = match changes {
        RowChanges::Insert(rows) => {
            let rows = writer.reader.raw(registered)?.insert(rows, &unreadable).map_err(placed)?;
            refuse_if_frozen(
                writer,
                registered,
                rows.iter().enumerate().map(|(at, row)| Alteration::of(items, at, None, Some(row))),
            )?;
            let created = |(at, row)| (row, ParentEvent::Created(pointer(at).to_owned()));
            note_rows(writer, registered, rows.iter().enumerate().map(created));
            note_parents(writer, registered, rows.iter())?;
            tell_observers(writer, registered, rows.iter().map(|row| (None, Some(row))))?;
            rows.into_iter().map(Some).collect()
        }
        RowChanges::Update(mut revisions) => {
            // A parked row differs from what the table has, even if it ends as it began.
            let in_table: Vec<Cow<'_, Record>> =
                revisions.iter().map(|row| as_stored(writer, description, row.old)).collect();
            let differs = |row: &Revision<'_>, in_table: &Record| {
                !(Value::are_same(row.old, &row.new) && Value::are_same(in_table, &row.new))
            };
            let mut due: Vec<usize> = (0..revisions.len()).collect();
            due.retain(|&at| revisions[at].stamping == Stamping::Always || differs(&revisions[at], &in_table[at]));
            let alterations =
                due.iter().map(|&at| Alteration::of(items, at, Some(revisions[at].old), Some(&revisions[at].new)));
            refuse_if_frozen(writer, registered, alterations)?;
            refuse_if_shown_by_frozen(
                writer,
                registered,
                due.iter().map(|&at| (revisions[at].old, &revisions[at].new)),
            )?;

            // Before a row with no stamps drops out, since its own parent must still hear.
            let is_live = |row: &&Revision<'_>| !(description.is_deleted(row.old) && description.is_deleted(&row.new));
            let live = due.iter().map(|&at| &revisions[at]).filter(is_live);
            note_rows(writer, registered, live.clone().map(|row| (&row.new, ParentEvent::Stored)));
            note_parents(writer, registered, live.flat_map(|row| [row.old, &row.new]))?;

            let stamps = Stamps::new(writer.policy);
            for &at in &due {
                let Revision { old, new, stamping } = &mut revisions[at];
                if *stamping != Stamping::Never {
                    stamps.mark_changed(description, old, new)?;
                }
            }
            due.retain(|&at| differs(&revisions[at], &in_table[at]));
            let sent: Vec<usize> =
                due.iter().copied().filter(|&at| !Value::are_same(&in_table[at], &revisions[at].new)).collect();
            let updates: Vec<_> =
                sent.iter().map(|&at| RowChange { old: &in_table[at], new: &revisions[at].new }).collect();
            let rows = writer.reader.raw(registered)?.update(&updates, &unreadable);
            let rows = rows.map_err(|Failed(at, error)| placed(Failed(sent[at], error)))?;
            sent.into_iter().zip(rows).for_each(|(at, row)| revisions[at].new = row);

            tell_observers(
                writer,
                registered,
                due.iter().map(|&at| (Some(revisions[at].old), Some(&revisions[at].new))),
            )?;
            let each = revisions.into_iter().enumerate();
            each.map(|(at, row)| due.binary_search(&at).is_ok().then_some(row.new)).collect()
        }
        RowChanges::Delete(rows) => {
            refuse_if_frozen(
                writer,
                registered,
                rows.iter().enumerate().map(|(at, row)| Alteration::of(items, at, Some(row), None)),
            )?;
            writer.reader.raw(registered)?.delete(&Vec::from_iter(rows)).map_err(placed)?;
            note_parents(writer, registered, rows.iter().filter(|row| !description.is_deleted(row)))?;
            tell_observers(writer, registered, rows.iter().map(|row| (Some(row), None)))?;
            Vec::new()
        }
        RowChanges::Park(rows) => {
            writer.reader.raw(registered)?.update(rows, &[]).map(|_| Vec::new()).map_err(placed)?
        }
    };
    Ok(stored)
}

fn tell_observers<'r>(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    changes: impl Iterator<Item = (Option<&'r Record>, Option<&'r Record>)>,
) -> Result<(), Error> {
    let changes = changes.take_while(|_| !registered.observers.is_empty() || registered.recorder.is_some());
    let changes: Vec<_> = changes.map(|(before, after)| StoredChange { before, after }).collect();
    if let Some(recorder) = registered.recorder {
        let (description, action) = (registered.description, writer.action());
        for change in &changes {
            let (old, new, caller) = (change.before.cloned(), change.after.cloned(), writer.policy.caller.clone());
            writer.state.journal.add(recorder, NetChange { description, old, new, caller, action });
            if writer.state.journal.is_full() {
                writer.write_journal()?;
            }
        }
    }
    for observer in registered.observers.iter().filter(|_| !changes.is_empty()) {
        catch_panic(|| observer.stored(registered.description, &changes, &mut writer.transaction()))
            .map_err(Error::in_this_request)?;
    }
    Ok(())
}
