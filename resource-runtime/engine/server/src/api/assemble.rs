//! From registered resources to served ones: each bound to its table, with its hooks and foreign keys.

use std::sync::Arc;
use std::time::Duration;

use resource_core::error::SetupError;
use resource_core::model::{Description, Reference, Role};
use resource_sql::database::Database;
use resource_sql::migration::exclusively;
use resource_sql::schema::{DELETION_LOG, HISTORY_TABLES};
use resource_sql::store::Store;
use resource_sql::table::{Table, create_missing};

use crate::pipeline::{Backing, ErasedHooks, History, Observer, RegisteredResource};

/// Where a resource was registered to live.
pub(super) enum Location {
    Database(Database),
    Store(Box<dyn Store>),
}

pub(super) fn assemble(
    resources: Vec<(&'static Description, Location)>,
    mut hooks: Vec<(&'static Description, Box<dyn ErasedHooks>)>,
    observers: &[Arc<dyn Observer>],
    (creates_tables, retention): (bool, Option<Duration>),
) -> Result<Vec<Arc<RegisteredResource>>, SetupError> {
    let references = Reference::among(&resources.iter().map(|&(description, _)| description).collect::<Vec<_>>());
    for (database, descriptions) in by_database(&resources).into_iter().filter(|_| creates_tables) {
        exclusively(database, |session| create_missing(session, &descriptions, &references))?;
    }
    let inline = resources.iter().flat_map(|&(owner, _)| {
        owner
            .relations()
            .filter(|(_, member, _)| member.inline.is_some())
            .map(move |(.., own)| (owner, own.hops(owner).0))
    });
    let inline: Vec<_> = inline.collect();
    let mut all: Vec<Arc<RegisteredResource>> = Vec::new();
    for (description, location) in resources {
        let backing = match location {
            Location::Store(store) => Backing::Store(store, 0.into()),
            Location::Database(database) => bind(database, description, &references)?,
        };
        let mut registered = RegisteredResource {
            hooks: hooks.extract_if(.., |(owner, _)| *owner == description).map(|(_, hooks)| hooks).collect(),
            references: references.iter().copied().filter(|own| own.child == description).collect(),
            dependents: references.iter().copied().filter(|own| own.parent == description).collect(),
            inline_parents: inline.iter().copied().filter(|(_, hop)| hop.to == description).collect(),
            ..RegisteredResource::new(description, backing)
        };
        registered.deletion_log = deletion_log(&registered, creates_tables)?;
        if let (Some(declared), Backing::Table(database, table)) = (description.history, &registered.backing) {
            let known = all
                .iter()
                .filter(|other| other.shares_database_with(&registered))
                .find_map(|other| other.history().ok());
            let bind_own = |description| own_table(database, description, creates_tables);
            let tables = match known {
                Some(history) => history.tables(),
                None => [bind_own(&HISTORY_TABLES[0])?, bind_own(&HISTORY_TABLES[1])?],
            };
            let history = Arc::new(History::new((declared, table), tables, retention));
            registered.observers.push(history.clone());
            registered.extensions.insert(history);
        }
        registered.observers.extend(observers.iter().filter(|observer| observer.observes(description)).cloned());
        all.push(Arc::new(registered));
    }
    Table::link_together(&all.iter().filter_map(|registered| registered.table()).collect::<Vec<_>>());
    Ok(all)
}

fn by_database<'a>(
    resources: &'a [(&'static Description, Location)],
) -> Vec<(&'a Database, Vec<&'static Description>)> {
    let mut groups: Vec<(&Database, Vec<_>)> = Vec::new();
    for (description, location) in resources {
        let Location::Database(database) = location else { continue };
        match groups.iter_mut().find(|(own, _)| own.is(database)) {
            Some((_, descriptions)) => descriptions.push(*description),
            None => groups.push((database, vec![*description])),
        }
    }
    groups
}

fn bind(
    database: Database,
    description: &'static Description,
    references: &[Reference],
) -> Result<Backing, SetupError> {
    let table = database.pool().set_up(|session| Table::bind(session, description, references))?;
    Ok(Backing::Table(database, Arc::new(table)))
}

/// A resource needs one if soft deletes cascade to or from it, and its own rows cannot say exactly when.
fn deletion_log(
    registered: &RegisteredResource,
    creates_tables: bool,
) -> Result<Option<Arc<RegisteredResource>>, SetupError> {
    let Backing::Table(database, table) = &registered.backing else { return Ok(None) };
    let is_exact =
        registered.description.with_role(Role::DeletedAt).is_some_and(|field| table.keeps_microseconds(field));
    if is_exact || !registered.references.iter().chain(&registered.dependents).any(Reference::cascades_softly) {
        return Ok(None);
    }
    own_table(database, &DELETION_LOG, creates_tables).map(Some)
}

fn own_table(
    database: &Database,
    description: &'static Description,
    creates_tables: bool,
) -> Result<Arc<RegisteredResource>, SetupError> {
    if creates_tables {
        exclusively(database, |session| create_missing(session, &[description], &[]))?;
    }
    Ok(Arc::new(RegisteredResource::new(description, bind(database.clone(), description, &[])?)))
}

/// One of the library's own tables, in each database that has one of `resources`.
pub(super) fn in_each_database<'r>(
    resources: impl IntoIterator<Item = &'r Arc<RegisteredResource>>,
    description: &'static Description,
    creates_tables: bool,
) -> Result<Vec<Arc<RegisteredResource>>, SetupError> {
    let mut tables: Vec<Arc<RegisteredResource>> = Vec::new();
    for registered in resources {
        if let Backing::Table(database, _) = &registered.backing
            && !tables.iter().any(|own| own.shares_database_with(registered))
        {
            tables.push(own_table(database, description, creates_tables)?);
        }
    }
    Ok(tables)
}
