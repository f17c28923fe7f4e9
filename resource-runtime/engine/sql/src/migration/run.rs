//! Running migrations, in one process at a time.

use std::fmt;

use diesel::backend::Backend;
use diesel::migration::{Migration, MigrationSource, Result as Outcome};
use diesel_migrations::{EmbeddedMigrations, FileBasedMigrations, MigrationHarness};
use resource_core::driver::Failure;
use resource_core::error::{Error, SetupError};
use resource_core::value::Kind;

use crate::database::statement::Statement;
use crate::database::{Database, Dialect, Session};
use crate::schema::exclusive::PAUSE;
use crate::schema::{QualifiedName, exclusively};
use crate::with_connection;

const LOG_TARGET: &str = "resource_runtime::migration::run";

/// Migrations for `ApiBuilder::migrations`: those of `migrations!`, or
/// one set from Diesel's `embed_migrations!`, which then runs on any backend.
#[derive(Default)]
pub struct Migrations(Vec<(Option<&'static str>, MigrationSet)>);

/// Migrations from one place.
enum MigrationSet {
    Embedded(EmbeddedMigrations),
    Files(FileBasedMigrations),
}

#[doc(hidden)]
impl Migrations {
    #[must_use]
    pub fn on(mut self, backend: &'static str, migrations: EmbeddedMigrations) -> Self {
        self.0.push((Some(backend), MigrationSet::Embedded(migrations)));
        self
    }

    pub(super) fn in_folder(path: &std::path::Path) -> Result<Self, SetupError> {
        let files = FileBasedMigrations::from_path(path)
            .map_err(|error| SetupError::new(format!("there are no migrations in {}: {error}", path.display())))?;
        Ok(Self(vec![(None, MigrationSet::Files(files))]))
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn of(&self, dialect: Dialect) -> Result<BackendMigrations<'_>, SetupError> {
        let sources: Vec<_> = self
            .0
            .iter()
            .filter(|(backend, _)| backend.is_none_or(|named| named == dialect.facts().feature))
            .map(|(_, source)| source)
            .collect();
        if sources.is_empty() {
            Err(SetupError::new(format!("the migrations have no folder `{}`", dialect.facts().feature)))
        } else {
            Ok(BackendMigrations(sources))
        }
    }
}

impl From<EmbeddedMigrations> for Migrations {
    fn from(migrations: EmbeddedMigrations) -> Self {
        Self(vec![(None, MigrationSet::Embedded(migrations))])
    }
}

impl fmt::Debug for Migrations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migrations").finish_non_exhaustive()
    }
}

/// The sets that are for one backend.
struct BackendMigrations<'a>(Vec<&'a MigrationSet>);

impl<DB: Backend> MigrationSource<DB> for &BackendMigrations<'_> {
    fn migrations(&self) -> Outcome<Vec<Box<dyn Migration<DB>>>> {
        let each = self.0.iter().map(|source| match source {
            MigrationSet::Embedded(embedded) => embedded.migrations(),
            MigrationSet::Files(files) => files.migrations(),
        });
        Ok(each.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
    }
}

/// Returns the names of those that ran.
pub fn run_pending(database: &Database, migrations: &Migrations) -> Result<Vec<String>, SetupError> {
    exclusively(database, |session| {
        let (source, mut names) = (migrations.of(session.dialect)?, Vec::new());
        let mut next = |session: &mut Session| -> Outcome<Option<String>> {
            with_connection!(session.connection(), |c| match c.pending_migrations(&source)?.first() {
                Some(migration) => c.run_migration(migration).map(|_| Some(migration.name().to_string())),
                None => Ok(None),
            })
        };
        while let Some(name) = one_step(session, &mut next)? {
            tracing::info!(target: LOG_TARGET, name, "ran a migration");
            names.push(name);
        }
        Ok(names)
    })
}

/// Returns its name. The first migration is not undone while one of `spared` has rows: it may only have adopted them.
pub(super) fn revert_last(
    database: &Database,
    migrations: &Migrations,
    spared: &[QualifiedName],
) -> Result<String, SetupError> {
    exclusively(database, |session| {
        let source = migrations.of(session.dialect)?;
        let (applied, name): (usize, Option<String>) =
            one_step(session, |session| with_connection!(session.connection(), |c| last_applied(c, &source)))?;
        let name = name.ok_or_else(|| {
            SetupError::new("there is no migration to revert: none has run, or the last is not among these")
        })?;
        let has_rows = |table: &&QualifiedName| {
            let query =
                Statement::new(&format!("SELECT 1 FROM {} LIMIT 1", table.quoted(session.dialect))).unprepared();
            session.load(&query, &[Kind::I64]).is_ok_and(|rows| !rows.is_empty())
        };
        if let Some(QualifiedName { table, .. }) = spared.iter().filter(|_| applied == 1).find(has_rows) {
            return Err(SetupError::new(format!(
                "{name} is the first migration, so reverting it drops `{table}` with its rows. To go ahead, say `--drop-tables`."
            )));
        }
        one_step(session, |session| {
            with_connection!(session.connection(), |c| c.revert_last_migration(&source).map(|_| name.clone()))
        })
    })
}

/// How many of these have run, and the name of the last.
fn last_applied<DB: Backend>(
    connection: &mut impl MigrationHarness<DB>,
    source: &BackendMigrations<'_>,
) -> Outcome<(usize, Option<String>)> {
    let (applied, all) = (connection.applied_migrations()?, MigrationSource::<DB>::migrations(&source)?);
    let last = all.iter().map(|migration| migration.name()).find(|name| Some(&name.version()) == applied.first());
    let known = all.iter().filter(|migration| applied.contains(&migration.name().version()));
    Ok((known.count(), last.map(ToString::to_string)))
}

/// On SQLite a step holds the write lock from looking for what is pending until its version is recorded.
fn one_step<R>(session: &mut Session, mut step: impl FnMut(&mut Session) -> Outcome<R>) -> Result<R, SetupError> {
    let failed = |why: &dyn fmt::Display| SetupError::new(format!("a migration failed: {why}"));
    if !session.dialect.facts().rebuilds_tables {
        return step(session).map_err(|error| failed(&error));
    }
    session.get_ready_to_write()?;
    // A table is altered by rebuilding it, and with foreign keys on, dropping the old one would cascade.
    session.batch("PRAGMA foreign_keys = OFF").map_err(Error::from)?;
    let outcome = loop {
        match session.atomically(|session| step(session).map_err(Error::internal)) {
            Err(error) if Failure::behind(&error) == Some(Failure::Timeout) => std::thread::sleep(PAUSE),
            // A script with a BEGIN or a VACUUM of its own.
            Err(error) if error.cause_text().contains("within a transaction") => {
                break step(session).map_err(|error| failed(&error));
            }
            outcome => break outcome.map_err(|error| failed(&error.cause_text())),
        }
    };
    session.batch("PRAGMA legacy_alter_table = OFF; PRAGMA foreign_keys = ON").map_err(Error::from)?;
    outcome
}
