//! From registered resources to served ones: each bound to its table, with its hooks and foreign keys.

use std::sync::Arc;

use super::builder::Place;
use crate::database::Database;
use crate::error::SetupError;
use crate::migration::exclusively;
use crate::model::{Description, Reference, Role};
use crate::pipeline::{ErasedHooks, Home, LEDGER, Served};
use crate::store::sql::{self, Table};

pub(super) fn assemble(
    resources: Vec<(&'static Description, Place)>,
    mut hooks: Vec<(&'static Description, Box<dyn ErasedHooks>)>,
    creates_tables: bool,
) -> Result<Vec<Arc<Served>>, SetupError> {
    let references = Reference::among(&resources.iter().map(|&(description, _)| description).collect::<Vec<_>>());
    for (database, descriptions) in by_database(&resources).into_iter().filter(|_| creates_tables) {
        exclusively(database, |session| sql::create_missing(session, &descriptions, &references))?;
    }
    let mut all = Vec::new();
    for (description, place) in resources {
        let home = match place {
            Place::Store(store) => Home::Store(store, 0.into()),
            Place::Database(database) => bind(database, description)?,
        };
        let mut served = Served {
            hooks: hooks.extract_if(.., |(owner, _)| *owner == description).map(|(_, hooks)| hooks).collect(),
            references: references.iter().copied().filter(|own| own.child == description).collect(),
            dependents: references.iter().copied().filter(|own| own.parent == description).collect(),
            ..Served::new(description, home)
        };
        served.ledger = ledger(&served, creates_tables)?;
        all.push(Arc::new(served));
    }
    Table::introduce(&all.iter().filter_map(|served| served.table()).collect::<Vec<_>>());
    Ok(all)
}

fn by_database<'a>(resources: &'a [(&'static Description, Place)]) -> Vec<(&'a Database, Vec<&'static Description>)> {
    let mut groups: Vec<(&Database, Vec<_>)> = Vec::new();
    for (description, place) in resources {
        let Place::Database(database) = place else { continue };
        match groups.iter_mut().find(|(own, _)| own.is(database)) {
            Some((_, descriptions)) => descriptions.push(*description),
            None => groups.push((database, vec![*description])),
        }
    }
    groups
}

fn bind(database: Database, description: &'static Description) -> Result<Home, SetupError> {
    let table = database.pool().set_up(|session| Table::bind(session, description))?;
    Ok(Home::Table(database, Arc::new(table)))
}

/// A resource needs one if soft deletes cascade to or from it, and its own rows cannot say exactly when.
fn ledger(served: &Served, creates_tables: bool) -> Result<Option<Arc<Served>>, SetupError> {
    let Home::Table(database, table) = &served.home else { return Ok(None) };
    let is_exact = served.description.with_role(Role::DeletedAt).is_some_and(|field| table.keeps_microseconds(field));
    if is_exact || !served.references.iter().chain(&served.dependents).any(Reference::cascades_softly) {
        return Ok(None);
    }
    if creates_tables {
        exclusively(database, |session| sql::create_missing(session, &[&LEDGER], &[]))?;
    }
    Ok(Some(Arc::new(Served::new(&LEDGER, bind(database.clone(), &LEDGER)?))))
}
