//! `create_tables`: the tables, indexes and foreign keys that the structs describe.

use resource_core::error::SetupError;
use resource_core::model::{DefaultValue, Description, Reference, TableName};

use super::bind::{WAY_FORWARD, bind_column};
use super::catalog::Catalog;
use super::column_type::ColumnType;
use crate::database::{Dialect, Session};
use crate::dialect::SearchIndex;
use crate::schema::{TableSchema, capacity, ddl, search_index};

/// Creates the missing tables of one database, and then their missing indexes. Changes nothing else.
pub fn create_missing(
    session: &mut Session,
    resources: &[&'static Description],
    references: &[Reference],
) -> Result<(), SetupError> {
    let (dialect, mut postponed) = (session.dialect, Vec::new());
    let resources: Vec<_> = resources.iter().copied().filter(|description| !description.is_view()).collect();
    let tables: Vec<_> = resources.iter().map(|description| TableSchema::of(description, references)).collect();
    for table in &tables {
        if let Some((fault, advice)) = capacity::faults(dialect, table).first()
            && Catalog::read(session, &table.name)?.is_none()
        {
            return Err(SetupError::new(format!("no table was created, since {fault}; {advice}")));
        }
    }
    for table in TableSchema::parents_first(&tables) {
        let description =
            resources[tables.iter().position(|candidate| std::ptr::eq(candidate, table)).unwrap_or_default()];
        if Catalog::read(session, &table.name)?.is_none() {
            refuse_database_defaults(description)?;
            ddl::create_schema(dialect, &table.name).map_or(Ok(()), |sql| run(session, table, &sql))?;
            let mut inline = Vec::new();
            for key in &table.foreign_keys {
                match Catalog::read(session, &key.parent)? {
                    Some(parent) if parent.is_view => {}
                    // In a cycle, one table must come first. Only SQLite lets it name a later one.
                    None if !dialect.facts().can_refer_ahead && !table.can_hold_at_once(key) => {
                        postponed.push((table, key))
                    }
                    _ => inline.push(key),
                }
            }
            run(
                session,
                table,
                &format!(
                    "CREATE TABLE IF NOT EXISTS {} {}",
                    table.name.quoted(dialect),
                    ddl::table_body(dialect, table, inline)
                ),
            )?;
        }
        if let Some(catalog) = Catalog::read(session, &table.name)?.filter(|catalog| !catalog.is_view) {
            refuse_outdated(dialect, (description, references), table, &catalog)?;
            create_indexes(session, table, &catalog)?;
            create_search_index(session, table, &catalog)?;
        }
    }
    postponed.into_iter().try_for_each(|(table, key)| {
        run(
            session,
            table,
            &format!("ALTER TABLE {} ADD {}", table.name.quoted(dialect), ddl::foreign_key(dialect, &table.name, key)),
        )
    })
}

fn run(session: &mut Session, table: &TableSchema, sql: &str) -> Result<(), SetupError> {
    session.get_ready_to_write()?;
    session
        .batch(sql)
        .map_err(|error| SetupError::new(format!("cannot create the table `{}`: {error}\n{sql}", table.name.table)))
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

/// A table that was made for an older struct would refuse values that the struct now allows, or hold nulls that it cannot read.
fn refuse_outdated(
    dialect: Dialect,
    (description, references): (&Description, &[Reference]),
    table: &TableSchema,
    catalog: &Catalog,
) -> Result<(), SetupError> {
    let faults = table.columns.iter().zip(description.fields).filter_map(|(wanted, field)| {
        let is_text_form = match bind_column(dialect, catalog, (description, references), field) {
            Ok(column) => matches!(column.form, super::column::Form::Text { .. }),
            Err(fault) => return Some(fault),
        };
        let (found, sql_type) = (catalog.column(&wanted.name)?, ddl::sql_type(dialect, &wanted.ty));
        let (name, declared) = (&found.name, &found.declared_type);
        match (wanted.nullable, found.nullable) {
            _ if is_text_form
                || ColumnType::parse(dialect, declared).is_narrower_than(&ColumnType::parse(dialect, &sql_type)) =>
            {
                Some(format!("the column `{name}` is `{declared}`, and the field `{}` needs `{sql_type}`", field.name))
            }
            (true, false) => {
                Some(format!("the column `{name}` is NOT NULL, and the field `{}` is an `Option`", field.name))
            }
            (false, true) if !field.is_key() => {
                Some(format!("the column `{name}` can be null, and the field `{}` is no `Option`", field.name))
            }
            _ => None,
        }
    });
    match faults.collect::<Vec<_>>().join("\n- ") {
        faults if faults.is_empty() || matches!(description.table, TableName::Declared(_)) => Ok(()),
        faults => Err(SetupError::new(format!(
            "`{}` does not match the table `{}`:\n- {faults}\n{WAY_FORWARD}",
            description.name, table.name.table
        ))),
    }
}

fn create_indexes(session: &mut Session, table: &TableSchema, catalog: &Catalog) -> Result<(), SetupError> {
    for index in &table.indexes {
        let columns: Vec<&str> = index.columns.iter().map(String::as_str).collect();
        let exists =
            if index.unique { catalog.keeps_unique(&columns) } else { catalog.leading_with(&columns).next().is_some() };
        // A missing column is reported when the resource is bound, with a better message.
        if !exists && columns.iter().all(|column| catalog.column(column).is_some()) {
            run(session, table, &ddl::create_index(session.dialect, table, index, true))?;
        }
    }
    Ok(())
}

fn create_search_index(session: &mut Session, table: &TableSchema, catalog: &Catalog) -> Result<(), SetupError> {
    let (statements, dialect) = (search_index::create(session.dialect, table), session.dialect);
    if statements.is_empty()
        || catalog.has_search_index(table)
        || table.searched.iter().any(|column| catalog.column(column).is_none())
    {
        return Ok(());
    }
    session.atomically(|session| Ok(session.batch(&statements.join(";\n"))?)).map_err(|error| {
        let advice = if dialect.facts().search_index == SearchIndex::Trigrams {
            "; it needs the extension `pg_trgm`"
        } else {
            ""
        };
        SetupError::new(format!(
            "cannot create the search index of `{}`: {}{advice}",
            table.name.table,
            error.cause_text()
        ))
    })
}
