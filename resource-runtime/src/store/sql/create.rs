//! `create_tables`: the tables, indexes and foreign keys that the structs describe.

use super::bind::column_names;
use super::catalog::{Catalog, Name};
use super::ddl;
use crate::database::{Dialect, Session};
use crate::error::SetupError;
use crate::model::{DefaultValue, Description, Reference};

/// Creates the missing tables of one database, and then their missing indexes. Changes nothing else.
pub(crate) fn create_missing(
    session: &mut Session,
    resources: &[&'static Description],
    references: &[Reference],
) -> Result<(), SetupError> {
    let mut postponed = Vec::new();
    for description in parents_first(resources, references) {
        let indexes = plain_indexes(description, references);
        if Catalog::read(session, &Name::of(description))?.is_none() {
            refuse_database_defaults(description)?;
            let mut inline = Vec::new();
            for &reference in references.iter().filter(|reference| reference.child == description) {
                match Catalog::read(session, &Name::of(reference.parent))? {
                    Some(parent) if parent.is_view => {}
                    // In a cycle, one table must come first. Only SQLite lets it name a later one.
                    None if session.dialect != Dialect::Sqlite && reference.parent != description => {
                        postponed.push(reference)
                    }
                    _ => inline.push(reference),
                }
            }
            run(session, description, &ddl::create_table(session.dialect, description, &indexes, &inline))?;
        }
        create_indexes(session, description, &indexes)?;
    }
    postponed.iter().try_for_each(|reference| {
        let (dialect, table) = (session.dialect, Name::of(reference.child));
        run(
            session,
            reference.child,
            &format!("ALTER TABLE {} ADD {}", table.quoted(dialect), ddl::foreign_key(dialect, reference)),
        )
    })
}

fn run(session: &mut Session, description: &Description, sql: &str) -> Result<(), SetupError> {
    session.get_ready_to_write()?;
    session
        .batch(sql)
        .map_err(|error| SetupError::new(format!("cannot create the table of `{}`: {error}\n{sql}", description.name)))
}

fn refuse_database_defaults(description: &Description) -> Result<(), SetupError> {
    match description.fields.iter().find(|field| matches!(field.default, DefaultValue::Database)) {
        None => Ok(()),
        Some(field) => Err(SetupError::new(format!(
            "`create_tables` cannot know the `default(database)` of `{}.{}`: create the table by a migration",
            description.name, field.name
        ))),
    }
}

fn parents_first(resources: &[&'static Description], references: &[Reference]) -> Vec<&'static Description> {
    let (mut ordered, mut rest) = (Vec::new(), resources.to_vec());
    while !rest.is_empty() {
        let waits = |child: &Description| {
            references.iter().any(|own| own.child == child && own.parent != child && rest.contains(&own.parent))
        };
        ordered.push(rest.remove(rest.iter().position(|child| !waits(child)).unwrap_or(0)));
    }
    ordered
}

/// The declared ones, and one for each field that rows are looked up by and that leads no other index.
fn plain_indexes(description: &Description, references: &[Reference]) -> Vec<Vec<usize>> {
    let mut indexes: Vec<Vec<usize>> = description.indexes.iter().map(|set| set.to_vec()).collect();
    // Under soft delete, a unique index leaves rows out.
    let whole = description.unique_sets().filter(|set| *set == description.key || description.tombstone().is_none());
    let leading: Vec<usize> = whole.chain(description.indexes.iter().copied()).map(|set| set[0]).collect();
    for (index, field) in description.fields.iter().enumerate().filter(|(index, _)| !leading.contains(index)) {
        if field.is_scope() || references.iter().any(|own| own.child == description && own.field == index) {
            indexes.push(vec![index]);
        }
    }
    indexes
}

fn create_indexes(session: &mut Session, description: &Description, plain: &[Vec<usize>]) -> Result<(), SetupError> {
    let name = Name::of(description);
    let Some(catalog) = Catalog::read(session, &name)?.filter(|catalog| !catalog.is_view) else { return Ok(()) };
    let uniques = description.uniques.iter().map(|&fields| (fields, true));
    for (fields, unique) in uniques.chain(plain.iter().map(|fields| (fields.as_slice(), false))) {
        let columns = column_names(description, fields);
        let exists =
            if unique { catalog.keeps_unique(&columns) } else { catalog.leading_with(&columns).next().is_some() };
        // A missing column is reported when the resource is bound, with a better message.
        if !exists && columns.iter().all(|column| catalog.column(column).is_some()) {
            run(session, description, &ddl::create_index(session.dialect, description, &name, &columns, unique))?;
        }
    }
    Ok(())
}
