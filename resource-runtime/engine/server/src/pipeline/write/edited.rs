//! Changes that are worked out from the rows as they are locked.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::Verb;
use resource_core::model::input::Mode;

use super::execute::write_within;
use super::lock::lock_to_update;
use super::pages::{batch_size, edits_at_once};
use super::run::{conclude, settled};
use super::{Editor, Invalid, Item, Plan, Write, WriteKind, Written};
use crate::pipeline::{RegisteredResource, Writer};

/// `targets` name rows by their keys.
pub(super) fn write_edited(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    targets: &[&Item],
    editor: &Editor<'_>,
) -> Result<Written, Error> {
    let rows = lock_to_update(&mut writer.reader, registered, targets)?;
    if batch_size(registered).min(edits_at_once(registered)) < targets.len() {
        let in_turn = |writer: &mut Writer<'_>| {
            let (mut records, epoch) = (Vec::new(), writer.epoch());
            for one in targets.chunks(1) {
                records.extend(write_edited(writer, registered, one, editor)?.records);
            }
            conclude(writer, registered, targets, (vec![Verb::Update; records.len()], records), epoch)
        };
        return writer.as_inner_write(|writer| settled(writer, registered, in_turn));
    }
    let edited = Invalid::each(targets.iter().copied().zip(rows), |target, row| {
        Ok(Item { pointer: target.pointer.clone(), ..editor(&mut writer.reader, row)? })
    })?;
    write_within(writer, Plan::rows(registered, Write::of(WriteKind::Update(Mode::Assign), edited)))
}
