//! Which driver call a connection is in, for the watchdog to see from its own thread.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use diesel::connection::{Instrumentation, InstrumentationEvent, get_default_instrumentation};
use diesel::result::{DatabaseErrorKind, Error as DieselError, QueryResult};
use resource_core::error::Error;

use super::mutex::lock;

/// How long past the statement timeout the server's own refusal is waited for.
const GRACE: Duration = Duration::from_secs(2);

/// A server ignores a cancel that comes between two messages of a statement.
const CANCEL_AGAIN: Duration = Duration::from_secs(1);

/// Answers a job from another thread than the one that is stuck in it.
pub(super) trait Abandon: Send + Sync {
    fn abandon(&self, error: Error);
    fn is_awaited(&self) -> bool;
}

/// Shared by one worker's connection and the watchdog.
#[derive(Default)]
pub(super) struct CallMonitor(Mutex<State>);

/// What a [`CallMonitor`] guards.
#[derive(Default)]
struct State {
    timeout: Option<Duration>,
    call: Option<DriverCall>,
    job: Option<Arc<dyn Abandon>>,
    server_side: Option<ServerSide>,
    is_abandoned: bool,
    /// The job only reads, so it can be stopped.
    is_reading: bool,
    /// When the server was last asked to stop it, which it may do at any later time.
    cancelled_at: Option<Instant>,
}

/// A call to the driver that is under way.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct DriverCall {
    deadline: Instant,
    /// A user's own query, which may have lifted the timeout.
    pub is_users: bool,
    is_reported: bool,
}

/// How the server knows a connection. The client's address tells it from one that got the same id after a restart.
#[derive(Clone)]
pub(super) struct ServerSide {
    pub id: i64,
    pub client: String,
}

impl State {
    fn is_unwanted(&self) -> bool {
        self.is_reading && self.job.as_ref().is_some_and(|job| !job.is_awaited())
    }

    fn start_call(&mut self, is_users: bool) {
        let call = |timeout| DriverCall { deadline: Instant::now() + timeout + GRACE, is_users, is_reported: false };
        self.call = self.timeout.map(call);
    }
}

impl CallMonitor {
    pub(super) fn set_timeout(&self, timeout: Option<Duration>) {
        lock(&self.0).timeout = timeout;
    }

    pub(super) fn set_server_side(&self, server_side: Option<ServerSide>) {
        lock(&self.0).server_side = server_side;
    }

    pub(super) fn set_job(&self, job: Arc<dyn Abandon>, is_reading: bool) {
        let mut state = lock(&self.0);
        (state.job, state.is_reading) = (Some(job), is_reading);
    }

    /// Says whether the connection must be closed, lest the cancelling of this read hit the next job.
    pub(super) fn end_read(&self) -> bool {
        let mut state = lock(&self.0);
        state.is_reading = false;
        state.cancelled_at.take().is_some()
    }

    /// Whether it is in a read that nobody waits for.
    pub(super) fn is_unwanted(&self) -> bool {
        lock(&self.0).is_unwanted()
    }

    /// The connection of such a read, if it is time to ask the server to stop it.
    pub(super) fn to_cancel(&self) -> Option<ServerSide> {
        let mut state = lock(&self.0);
        let is_due = state.call.is_some()
            && state.is_unwanted()
            && state.cancelled_at.is_none_or(|at| at.elapsed() > CANCEL_AGAIN);
        state.server_side.as_ref().filter(|_| is_due).cloned().inspect(|_| state.cancelled_at = Some(Instant::now()))
    }

    pub(super) fn is_abandoned(&self) -> bool {
        lock(&self.0).is_abandoned
    }

    /// Makes a call of ours to the driver. An abandoned connection makes none, so it cannot go on to commit.
    pub(super) fn during<R>(&self, call: impl FnOnce() -> QueryResult<R>) -> QueryResult<R> {
        {
            let mut state = lock(&self.0);
            if state.is_abandoned {
                let why = Box::new("the connection was abandoned".to_owned());
                return Err(DieselError::DatabaseError(DatabaseErrorKind::ClosedConnection, why));
            }
            state.start_call(false);
        }
        let outcome = call();
        lock(&self.0).call = None;
        outcome
    }

    /// Times the queries that users make themselves, and passes each event on to the program's own instrumentation.
    pub(super) fn instrumentation(self: &Arc<Self>) -> impl Instrumentation + use<> {
        let (monitor, mut theirs) = (Arc::clone(self), get_default_instrumentation());
        move |event: InstrumentationEvent<'_>| {
            let mut state = lock(&monitor.0);
            match event {
                _ if state.call.is_some_and(|call| !call.is_users) => {}
                InstrumentationEvent::StartQuery { .. } => state.start_call(true),
                InstrumentationEvent::FinishQuery { .. } => state.call = None,
                _ => {}
            }
            drop(state);
            theirs.on_connection_event(event);
        }
    }

    /// A call that is past its deadline, the first time that it is asked for.
    pub(super) fn overdue(&self) -> Option<(DriverCall, Option<ServerSide>)> {
        let mut state = lock(&self.0);
        let call = state.call.as_mut().filter(|call| !call.is_reported && call.deadline < Instant::now())?;
        call.is_reported = true;
        Some((*call, state.server_side.clone()))
    }

    /// Gives `call` the time again, if it is still going on.
    pub(super) fn extend(&self, call: DriverCall) {
        let mut state = lock(&self.0);
        if state.call == Some(call) {
            state.start_call(call.is_users);
        }
    }

    /// If `call` is still going on, gives the connection up, and returns the job that it was made for.
    pub(super) fn abandon(&self, call: DriverCall) -> Option<Option<Arc<dyn Abandon>>> {
        let mut state = lock(&self.0);
        (state.call == Some(call)).then(|| {
            state.is_abandoned = true;
            state.job.take()
        })
    }
}
