//! Running the user's migrations.

use diesel_migrations::{EmbeddedMigrations, MigrationHarness};

use crate::database::{Dialect, Session};
use crate::error::{Error, SetupError};
use crate::with_connection;

pub(super) fn run(session: &mut Session, migrations: EmbeddedMigrations) -> Result<(), SetupError> {
    // SQLite alters a table by rebuilding it, and with foreign keys on, dropping the old one would
    // cascade. The setting cannot change inside a migration's own transaction.
    let is_sqlite = session.dialect == Dialect::Sqlite;
    let set_foreign_keys = |session: &mut Session, state: &str| match is_sqlite {
        true => session.batch(&format!("PRAGMA foreign_keys = {state}")).map_err(Error::from),
        false => Ok(()),
    };
    session.get_ready_to_write()?;
    set_foreign_keys(session, "OFF")?;
    let outcome: diesel::migration::Result<()> =
        with_connection!(session.lend()?, |c| c.run_pending_migrations(migrations).map(drop));
    set_foreign_keys(session, "ON")?;
    outcome.map_err(|error| SetupError::new(format!("a migration failed: {error}")))
}
