//! Changing the schema while no other process does.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use resource_core::error::{Error, SetupError};
use resource_core::logging::warn_at_start;
use resource_core::value::{Kind, Value};

use crate::database::statement::Statement;
use crate::database::{Database, Session};

pub(crate) const PAUSE: Duration = Duration::from_millis(50);

const HEARTBEAT: Duration = Duration::from_millis(250);

/// Runs `work` while no other process of ours changes the schema of a PostgreSQL or MySQL database.
///
/// The lock is on a connection of its own, so it ends with that however `work` ends, and holds through a pooler too.
pub fn exclusively<R>(
    database: &Database,
    work: impl FnOnce(&mut Session) -> Result<R, SetupError>,
) -> Result<R, SetupError> {
    database.pool().set_up(|session| {
        let Some([begin, attempt]) = session.dialect.driver().schema_lock() else { return work(session) };
        let mut holder = database.pool().open_apart()?;
        // Not by waiting in a statement, which `CREATE INDEX CONCURRENTLY` would wait for in turn.
        loop {
            holder.batch(begin).map_err(Error::from)?;
            if holder.load(&Statement::new(attempt).unprepared(), &[Kind::Bool])? == [[Value::Bool(true)]] {
                // Ends the portal, and with it the statement's snapshot.
                holder.batch("SELECT 1").map_err(Error::from)?;
                return while_held(holder, || work(session));
            }
            holder.batch("ROLLBACK").map_err(Error::from)?;
            session.batch("SELECT 1").map_err(Error::from)?;
            std::thread::sleep(PAUSE);
        }
    })
}

/// Keeps the lock's connection busy, since servers, poolers and firewalls all end idle ones.
fn while_held<R>(mut holder: Session, work: impl FnOnce() -> Result<R, SetupError>) -> Result<R, SetupError> {
    let (done, is_done) = mpsc::channel::<()>();
    let beat = move || {
        while is_done.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
            if let Err(error) = holder.batch("SELECT 1") {
                return warn_at_start(&format!(
                    "the lock on the schema was lost, so another copy may be changing it too: {error}"
                ));
            }
        }
    };
    let thread = std::thread::Builder::new().spawn(beat);
    thread.map_err(|error| SetupError::new(format!("cannot start a thread: {error}")))?;
    let outcome = work();
    drop(done);
    outcome
}
