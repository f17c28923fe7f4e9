//! Making the given rows the whole set of a parent's children.

use resource_core::error::Error;
use resource_core::model::{Filter, OnDelete, Record};
use resource_sql::store::Lock;

use super::edit::{pages_under, write_by_key};
use super::lock::{reread, rows_matching};
use super::nested::{not_given, write_nested};
use super::pages::{WHOLE_ROWS_AT_ONCE, next_page, without_data};
use super::request::Nested;
use super::{Item, ParentRow, WriteKind};
use crate::pipeline::{Retry, Scope, Writer};

/// `items` are those of the given rows that need writing.
pub(super) fn replace_children(
    writer: &mut Writer<'_>,
    parent: &ParentRow,
    nested: &Nested,
    items: &[&Item],
) -> Result<Vec<Record>, Error> {
    let (registered, all) = (&nested.registered, nested.write.items.iter().collect::<Vec<&Item>>());
    let registry = std::sync::Arc::clone(&writer.policy.registry);
    let in_reach = registry.in_reach(registered);
    let may_go = |description| in_reach.iter().any(|reached| reached.description == description);
    // The references by which deleting some children can reach others.
    let ties: Vec<usize> = registered
        .references
        .iter()
        .filter(|reference| may_go(reference.parent))
        .flat_map(|reference| reference.fields)
        .copied()
        .collect();
    let write = |writer: &mut Writer<'_>| Ok(write_nested(writer, nested, nested.write.kind, items)?.records);
    // The others go first, so that their unique values are free.
    if ties.is_empty() || all.is_empty() {
        return delete_others(writer, parent, nested).and_then(|()| write(writer));
    }
    let select = without_data(registered, Filter::live(registered.description), Lock::Update);
    let stored =
        rows_matching(&mut writer.reader, registered, &all, registered.description.key, Scope::Unscoped, select)?;
    let unties = |(item, row): (&&Item, &Option<Record>)| {
        let changes =
            |row: &Record, field: usize| !row[field].is_null() && item.given.slots[field].as_ref() != Some(&row[field]);
        row.as_ref().is_some_and(|row| ties.iter().any(|&field| changes(row, field)))
    };
    // A child that lets go of one that goes must do so first, or the delete would act on it.
    if registered.table().is_some() && all.iter().zip(&stored).any(unties) {
        match writer.atomically(write) {
            Ok(mut records) => {
                delete_others(writer, parent, nested)?;
                return reread(&mut writer.reader, registered, &mut records).map(|_| records);
            }
            Err(error) if Retry::of(&error) == Some(Retry::Taken) => {}
            Err(error) => return Err(error),
        }
    }
    delete_others(writer, parent, nested).and_then(|()| write(writer))
}

/// Deletes the children that the request does not name.
fn delete_others(writer: &mut Writer<'_>, parent: &ParentRow, nested: &Nested) -> Result<(), Error> {
    let in_reach = writer.policy.registry.in_reach(&nested.registered);
    // Where one child's rows can depend on another's, they must all go in one delete.
    let are_tied = in_reach.iter().flat_map(|reached| &reached.dependents).any(|reference| {
        let may_go = in_reach.iter().any(|reached| reached.description == reference.child);
        may_go && (reference.on_delete != OnDelete::Cascade || reference.child == nested.hop.to)
    });
    let (mut pages, mut rows) =
        (pages_under(parent, nested, (Scope::Across(nested.hop), Filter::EVERYTHING), Lock::Delete), Vec::new());
    while let Some(page) = next_page(&mut writer.reader, &mut pages)? {
        rows.extend(not_given(nested, page));
        if !are_tied {
            std::mem::take(&mut rows)
                .chunks(WHOLE_ROWS_AT_ONCE)
                .try_for_each(|few| write_by_key(writer, nested, WriteKind::Delete, few))?;
        }
    }
    write_by_key(writer, nested, WriteKind::Delete, &rows)
}
