//! Ends the wait for a driver that does not return: on a dead network, from a frozen server, or by a fault of its own.
//!
//! No thread can be stopped from outside. So its job is answered for it, and another thread takes its place. It also has the
//! server stop the reads that nobody waits for.

use std::sync::{Arc, Weak, mpsc};
use std::thread;
use std::time::Duration;

use resource_core::driver::unavailable;
use resource_core::error::Error;
use resource_core::value::Kind;

use super::monitor::{CallMonitor, DriverCall, ServerSide};
use super::statement::Statement;
use super::workers::{THREAD_NAME, Workers};
use crate::dialect::driver::ProcessList;

const LOG_TARGET: &str = "resource_runtime::database::watchdog";

const TICK: Duration = Duration::from_millis(200);
/// How long the server has to say that a user's query is still running.
const PROBE_TIMEOUT: Duration = Duration::from_secs(5);

fn spawn(work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    thread::Builder::new().name(THREAD_NAME.to_owned()).spawn(work).map(drop)
}

/// Watches until the workers are dropped.
pub(super) fn start(workers: Weak<Workers>) -> std::io::Result<()> {
    spawn(move || {
        loop {
            thread::sleep(TICK);
            let Some(workers) = workers.upgrade() else { return };
            for monitor in workers.monitors() {
                if let Some(connection) = monitor.to_cancel() {
                    let workers = Arc::clone(&workers);
                    // If it cannot be stopped, it ends at the statement timeout.
                    drop(spawn(move || drop(cancel(&workers, &connection))));
                }
                let Some((call, server_side)) = monitor.overdue() else { continue };
                let (workers, watched) = (Arc::clone(&workers), Arc::clone(&monitor));
                if spawn(move || handle_overdue(&workers, &watched, call, server_side)).is_err() {
                    monitor.extend(call);
                }
            }
        }
    })
}

fn handle_overdue(
    workers: &Arc<Workers>,
    monitor: &Arc<CallMonitor>,
    call: DriverCall,
    server_side: Option<ServerSide>,
) {
    if call.is_users && may_be_running(workers, server_side.clone()) {
        return monitor.extend(call);
    }
    let Some(job) = monitor.abandon(call) else { return };
    tracing::warn!(target: LOG_TARGET, database = workers.address.shown(), "a connection is stuck, and is replaced");
    workers.replace(monitor);
    if let Some(job) = job {
        job.abandon(unavailable("the database did not answer within the statement timeout").with_code("timeout"));
    }
    // That frees its locks, and wakes the thread.
    if let Some(connection) = server_side.filter(|_| workers.address.dialect.facts().kills_by_id) {
        let killed = workers.open_apart().and_then(|mut session| match is_listed(&mut session, &connection, false)? {
            true => Ok(session.batch(&format!("KILL {}", connection.id))?),
            false => Ok(()),
        });
        killed.unwrap_or_else(
            |error| tracing::warn!(target: LOG_TARGET, cause = %error.cause_text(), "a stuck connection could not be ended"),
        );
    }
}

fn cancel(workers: &Workers, connection: &ServerSide) -> Result<(), Error> {
    let mut session = workers.open_apart()?;
    let Some(ProcessList { cancel: [before, after], .. }) = session.dialect.driver().process_list() else {
        return Ok(());
    };
    if is_listed(&mut session, connection, true)? {
        session.batch(&format!("{before}{}{after}", connection.id))?;
    }
    Ok(())
}

/// False only if the server says that the connection is idle, or is silent itself.
fn may_be_running(workers: &Arc<Workers>, server_side: Option<ServerSide>) -> bool {
    let (workers, (reply, answer)) = (Arc::clone(workers), mpsc::channel());
    let ask = move || {
        let session = workers.open_apart().ok();
        let is_idle = session.zip(server_side).is_some_and(|(mut session, connection)| {
            is_listed(&mut session, &connection, true).is_ok_and(|is_running| !is_running)
        });
        reply.send(!is_idle).unwrap_or_default();
    };
    spawn(ask).is_err() || answer.recv_timeout(PROBE_TIMEOUT) == Ok(true)
}

fn is_listed(session: &mut super::Session, connection: &ServerSide, as_running: bool) -> Result<bool, Error> {
    let Some(ProcessList { by_id: listed, is_running: running, .. }) = session.dialect.driver().process_list() else {
        return Ok(false);
    };
    let sql = format!("SELECT 1 FROM {listed} = {}{}", connection.id, if as_running { running } else { "" });
    Ok(!session.load(&Statement::with_texts(&sql, &[&connection.client]).unprepared(), &[Kind::I64])?.is_empty())
}
