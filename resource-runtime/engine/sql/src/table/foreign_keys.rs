//! Start-up: a relation must not lead elsewhere than the table's own foreign key does.

use resource_core::error::Error;
use resource_core::model::{Description, Reference};

use super::catalog::{Catalog, CatalogForeignKey};
use crate::database::Session;
use crate::schema::QualifiedName;

/// Why includes and cascades along `reference` would reach the wrong rows, with the way out.
pub(super) fn contradiction(
    session: &mut Session,
    catalog: &Catalog,
    reference: &Reference,
) -> Result<Option<String>, Error> {
    let columns = |owner: &Description, fields: &[usize]| {
        fields.iter().map(|&field| owner.fields[field].column).collect::<Vec<_>>()
    };
    let (referring, theirs, parent) = (
        columns(reference.child, reference.fields),
        columns(reference.parent, reference.on),
        QualifiedName::of(reference.parent),
    );
    let leads = |key: &CatalogForeignKey, from: &[&str], to: &[&str]| {
        let pairs = || key.columns.iter().zip(&key.parent_columns);
        from.iter()
            .zip(to)
            .all(|(from, to)| pairs().any(|(a, b)| catalog.same_name(a, from) && catalog.same_name(b, to)))
    };
    // A name with no schema may stand for any.
    let is_to = |key: &CatalogForeignKey, table: &QualifiedName| {
        catalog.same_name(&key.parent.table, &table.table)
            && key.parent.schema.as_ref().zip(table.schema.as_ref()).is_none_or(|(a, b)| a == b)
    };
    let rivals: Vec<_> = catalog
        .foreign_keys
        .iter()
        .filter(|key| {
            let covers = referring.iter().all(|name| key.columns.iter().any(|column| catalog.same_name(column, name)));
            covers && (key.columns.len() == referring.len() || is_to(key, &parent))
        })
        .collect();
    if rivals.iter().any(|key| is_to(key, &parent) && leads(key, &referring, &theirs)) {
        return Ok(None);
    }
    let Some(&key) = rivals.iter().find(|key| is_to(key, &parent)).or(rivals.first()) else { return Ok(None) };
    let (table, to) = (&key.parent.table, key.parent_columns.iter().map(String::as_str).collect::<Vec<_>>());
    let advice = if is_to(key, &parent) {
        let name = |column: &&str| {
            reference
                .parent
                .fields
                .iter()
                .find(|field| catalog.same_name(field.column, column))
                .map_or((*column).to_owned(), |field| field.name.to_owned())
        };
        match to.iter().map(name).collect::<Vec<_>>().as_slice() {
            [only] => format!("add `references = {only}` to it, and mark that field `unique`"),
            all => format!("give it all of the key's fields in `by`, and `references = ({})`", all.join(", ")),
        }
    } else {
        // A view may show that table, and two tables may share their keys.
        let Some(ours) = Catalog::read(session, &parent)?.filter(|ours| !ours.is_view) else { return Ok(None) };
        let real = Catalog::read(session, &key.parent)?.map(|real| real.foreign_keys).unwrap_or_default();
        if ours.foreign_keys.iter().any(|other| is_to(other, &key.parent) && leads(other, &theirs, &to))
            || real.iter().any(|other| is_to(other, &parent) && leads(other, &to, &theirs))
        {
            return Ok(None);
        }
        format!("make its `resource` the struct of `{table}`")
    };
    Ok(Some(format!(
        "the foreign key on `{}` refers to `{table}.{}`, but the relation leads to `{}.{}`: {advice}",
        key.columns.join(", "),
        to.join(", "),
        parent.table,
        theirs.join(", ")
    )))
}

/// Why a new parent could take the value of a deleted one, and with it that one's children. `catalog` is the parent's.
pub(super) fn reuse(catalog: &Catalog, reference: &Reference) -> Option<String> {
    let parent = reference.parent;
    let is_referred =
        |name: &String| reference.on.iter().any(|&field| catalog.same_name(parent.fields[field].column, name));
    let is_kept =
        catalog.indexes.iter().any(|index| index.unique && !index.qualified && index.columns.iter().all(is_referred));
    (parent.tombstone().is_some() && reference.on != parent.key && !is_kept).then(|| {
        format!(
            "`{}` refers to `{}`, which a new row could take over from a deleted one: give it a unique index over all rows",
            reference.child.name,
            parent.names(reference.on)
        )
    })
}
