//! Removing a parent's children can cascade to the parent, or to another row of the same request. The request would then
//! answer with rows that it has deleted, so it is refused.

use resource_core::error::Error;
use resource_core::model::{Description, Record};
use resource_core::value::Value;

use super::cascade_graph::CascadeGraph;
use super::request::Nested;
use super::{Item, WriteKind};
use crate::pipeline::{RowId, Writer};

impl Nested {
    /// Whether removing some of these rows, or of their children, can reach others.
    fn may_cascade(&self) -> bool {
        !self.registered.dependents.is_empty() || self.write.items.iter().any(Item::may_cascade)
    }
}

impl Item {
    pub(super) fn may_cascade(&self) -> bool {
        self.children.iter().any(|nested| nested.may_cascade())
    }
}

/// From here on, the rows that the request writes are remembered.
pub(super) fn start_protecting(writer: &mut Writer<'_>) {
    writer.state.protected.get_or_insert_default();
}

pub(super) fn protect_keys(
    writer: &mut Writer<'_>,
    description: &Description,
    keys: impl IntoIterator<Item = Vec<Value>>,
) {
    if let Some(protected) = &mut writer.state.protected {
        protected.extend(keys.into_iter().map(|key| RowId::new(description, &key)));
    }
}

pub(super) fn protect_rows<'r>(
    writer: &mut Writer<'_>,
    description: &Description,
    rows: impl IntoIterator<Item = &'r Record>,
) {
    protect_keys(writer, description, rows.into_iter().map(|row| description.key_of(row)));
}

/// Protects the children that a set keeps, whether or not it changes them.
pub(super) fn protect_given(writer: &mut Writer<'_>, nested: &Nested) {
    let (child, items) = (nested.hop.to, nested.write.items.iter());
    let kept = items.filter(|_| matches!(nested.write.kind, WriteKind::Upsert(_)));
    protect_keys(writer, child, kept.filter_map(|item| item.values(child.key)));
}

pub(super) fn refuse_to_delete_protected(writer: &Writer<'_>, graph: &CascadeGraph) -> Result<(), Error> {
    let Some(protected) = &writer.state.protected else { return Ok(()) };
    let mut rows = graph.members.iter().map(|member| (member.registered.description, &member.record));
    if rows.any(|(description, row)| protected.contains(&RowId::of(description, row))) {
        let detail = "deleting the children that are left out would also delete the parent, or a row that is given";
        return Err(Error::conflict(detail).with_code("reference"));
    }
    Ok(())
}
