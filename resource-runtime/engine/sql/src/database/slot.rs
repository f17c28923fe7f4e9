//! The place of one connection: opened when first needed, and replaced when found dead.
//!
//! There is no ping before use, which would add a round trip to every request. A connection is
//! checked after a failure, and before a write of one statement, which could not be sent again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use diesel::result::Error as DieselError;
use resource_core::driver::{Failure, driver_error, sqlstate, unavailable};
use resource_core::error::{Error, ErrorKind};

use super::Session;
use super::job::{Job, JobKind};
use super::monitor::CallMonitor;
use super::settings::Settings;
use super::url::Address;

const MAX_ATTEMPTS: u32 = 8;
/// After so long, a firewall may have forgotten a connection with no word to either end.
const LONG_IDLE: Duration = Duration::from_secs(10);

/// A connection that may not be open.
pub(super) struct ConnectionSlot {
    address: Arc<Address>,
    settings: Settings,
    read_only: bool,
    session: Option<Session>,
    last_used: Instant,
    pub monitor: Arc<CallMonitor>,
}

impl ConnectionSlot {
    pub(super) fn new(address: &Arc<Address>, settings: Settings, read_only: bool) -> Self {
        Self {
            address: Arc::clone(address),
            settings,
            read_only,
            session: None,
            last_used: Instant::now(),
            monitor: Arc::default(),
        }
    }

    pub(super) fn session(&mut self) -> Result<&mut Session, Error> {
        if self.session.as_mut().is_some_and(|session| session.trim_statement_cache().is_err()) {
            self.close();
        }
        let session = match self.session.take() {
            Some(session) => session,
            None => self.open()?,
        };
        self.last_used = Instant::now();
        Ok(self.session.insert(session))
    }

    pub(super) fn open(&self) -> Result<Session, Error> {
        Session::open(&self.address, self.read_only, self.settings, &self.monitor).map_err(|cause| {
            let reason = self.address.without_password(&cause.to_string());
            unavailable("the database is away").with_source(format!("cannot open {}: {reason}", self.address.shown()))
        })
    }

    /// A user's LISTEN or temporary table makes sense only in a pool of one. To cancel a read would close the connection.
    pub(super) fn may_hold_users_state(&self) -> bool {
        self.settings.pool_size == Some(1) && self.session.as_ref().is_some_and(|session| session.was_lent)
    }

    /// Closing is a call to the driver too.
    pub(super) fn close(&mut self) {
        let session = self.session.take();
        drop(self.monitor.during(|| {
            drop(session);
            Ok(())
        }));
    }

    /// Drops the connection if `error` left it unusable, and says whether another can take its place.
    pub(super) fn drop_if_dead(&mut self, error: &Error) -> bool {
        let suspect = matches!(error.kind(), ErrorKind::Internal | ErrorKind::Unavailable);
        let outdated = is_outdated(error);
        let Some(session) = self.session.as_mut().filter(|_| !self.address.is_memory()) else { return false };
        session.recover(error);
        let is_dead = if suspect { outdated || !session.is_sound() } else { !session.is_idle() };
        if is_dead {
            self.close();
        }
        is_dead && !self.monitor.is_abandoned()
    }

    pub(super) fn read<R>(&mut self, work: impl FnMut(&mut Session) -> Result<R, Error>) -> Result<R, Error> {
        self.read_as(JobKind::Read, work)
    }

    pub(super) fn read_as<R>(
        &mut self,
        kind: JobKind,
        mut work: impl FnMut(&mut Session) -> Result<R, Error>,
    ) -> Result<R, Error> {
        // Behind a pooler, only a transaction can have a timeout. A user who did not ask for that may rely on having none.
        let may_wrap = self.settings.is_pooled || kind != JobKind::UsersRead;
        let mut work = |session: &mut Session| {
            if may_wrap && session.is_pooled { session.atomically(&mut work) } else { work(session) }
        };
        match self.session().and_then(&mut work) {
            Err(error) if self.drop_if_dead(&error) => self.session().and_then(work).inspect_err(|error| {
                self.drop_if_dead(error);
            }),
            outcome => outcome,
        }
    }

    /// A transaction finds a dead connection with its BEGIN, and takes another. A lone statement must find out before it is sent.
    fn checked_session(&mut self) -> Result<&mut Session, Error> {
        let (has_idled, is_the_only_one) = (self.last_used.elapsed() > LONG_IDLE, self.settings.pool_size == Some(1));
        let is_open =
            |session: &mut Session| if has_idled { session.is_sound() } else { session.seems_open(is_the_only_one) };
        if !self.session.as_mut().is_none_or(is_open) {
            self.close();
        }
        self.session()
    }

    /// Runs a job in a transaction of its own. It is run again only when certainly not committed.
    pub(super) fn write(&mut self, job: &mut Job) -> Result<(), Error> {
        // Behind a pooler, only a transaction can have a timeout.
        if job.kind == JobKind::Statement && !self.checked_session()?.is_pooled {
            return job.run(self.session()?).inspect_err(|error| _ = self.drop_if_dead(error));
        }
        let mut attempt = 1;
        loop {
            let session = self.session()?;
            let (outcome, started) = in_transaction(session, job);
            let Err(error) = outcome else { return Ok(()) };
            let was_dead = self.drop_if_dead(&error);
            let contended = Failure::behind(&error) == Some(Failure::Contention);
            if attempt == MAX_ATTEMPTS || !(contended || (was_dead && (!started || is_outdated(&error)))) {
                return Err(error);
            }
            std::thread::sleep(backoff(attempt));
            attempt += 1;
        }
    }
}

/// Also says whether the transaction began, or was never needed.
fn in_transaction(session: &mut Session, job: &mut Job) -> (Result<(), Error>, bool) {
    session.is_begin_due = true;
    session.is_impatient = job.kind == JobKind::SharedWrite;
    let begun = if job.kind == JobKind::Write { Ok(()) } else { session.begin_if_due() };
    session.is_impatient = false;
    let outcome = begun.and_then(|()| job.run(session));
    let is_untouched = session.is_untouched();
    let has_begun = !std::mem::take(&mut session.is_begin_due);
    let outcome = match outcome {
        _ if is_untouched => return (outcome, true),
        Ok(()) if has_begun => session.commit(),
        Err(error) if has_begun || driver_error(&error).is_some() => Err(error),
        // Whatever the job made of it.
        _ => Err(unavailable("the database is away").with_source("a transaction could not begin")),
    };
    (outcome.inspect_err(|error| session.roll_back(0, error)), has_begun)
}

/// Whether a [`JobKind::Statement`] that ended in `error` may have been stored all the same.
pub fn may_have_committed(error: &Error) -> bool {
    match driver_error(error) {
        // Any other state is the server's word that it undid the statement.
        Some(DieselError::DatabaseError(_, information)) => {
            let state = sqlstate(&**information);
            state.is_empty() || ["08", "53", "57P", "58", "XX"].iter().any(|class| state.starts_with(class))
        }
        Some(DieselError::SerializationError(_)) => false,
        _ => error.kind() != ErrorKind::TooLarge,
    }
}

/// PostgreSQL refuses a prepared statement for good once its table's column types change.
fn is_outdated(error: &Error) -> bool {
    matches!(driver_error(error), Some(DieselError::DatabaseError(_, information)) if sqlstate(&**information) == "0A000")
}

/// Up to 2, 4, 8… milliseconds, at random so that the rivals do not meet again.
fn backoff(attempt: u32) -> Duration {
    use std::hash::{BuildHasher, RandomState};
    Duration::from_micros(RandomState::new().hash_one(attempt) % (1_000 << attempt))
}
