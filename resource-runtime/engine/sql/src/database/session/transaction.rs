//! Transactions and savepoints.
//!
//! A savepoint is sent only when a statement runs within it, and is released only on the way to the next. So a write that is
//! answered from held rows and goes into the queue costs no round trip, and is undone by dropping it.

use std::num::NonZeroU32;
use std::sync::Arc;

use diesel::connection::{AnsiTransactionManager, TransactionManager};
use diesel::result::{Error as DieselError, QueryResult};
use resource_core::driver::{Failure, driver_error};
use resource_core::error::Error;

use super::{Session, convert_error};
use crate::database::Connection;
use crate::database::held::HeldRows;
use crate::database::statement::Statement;
use crate::database::unsent::{Destination, UnsentRow, UnsentRows};
use crate::with_connection;

/// All that ends with a transaction.
#[derive(Default)]
pub(super) struct TransactionState {
    held: HeldRows,
    unsent: UnsentRows,
    /// How many savepoints are open, and how many of those the database knows of.
    savepoints: u32,
    sent_savepoints: u32,
    /// The database still has the savepoint after those, which is closed.
    is_release_due: bool,
    /// A user's code has had the connection since our last statement.
    is_lent: bool,
    /// Nothing can go on until the innermost savepoint that was sent, or else the transaction, is rolled back.
    has_failed: bool,
    /// The database has given up the transaction, though a caller may have carried on.
    is_aborted: bool,
    /// A held row, or an update that had waited, was not as its caller was told.
    is_mispredicted: bool,
    /// It began by a prepared statement, so Diesel does not know of it.
    is_unknown_to_diesel: bool,
    /// It has begun, and has done nothing yet.
    pub is_fresh: bool,
}

fn ignored_failure(cause: impl std::fmt::Display) -> Error {
    Error::internal(format!("a failed statement was ignored, but it ended the transaction: {cause}"))
}

impl Session {
    /// Opens a transaction, or a savepoint within one. Returns what [`Self::roll_back`] needs.
    pub fn begin(&mut self) -> Result<u32, Error> {
        self.take_back()?;
        self.get_ready_to_write()?;
        if self.depth() > 0 {
            self.transaction.savepoints += 1;
            // There it costs no round trip, and the jobs of one commit must each answer for their own failures.
            if self.dialect.facts().is_embedded {
                self.send_unsent().inspect_err(|_| self.transaction.savepoints -= 1)?;
            }
            return Ok(self.transaction.savepoints);
        }
        let facts = self.dialect.facts();
        let lock_wait = facts.brief_lock_wait.filter(|_| self.is_impatient).unwrap_or_default();
        match facts.prepared_begin {
            Some(begin) => {
                self.transaction = TransactionState::default();
                self.run_statement(&Statement::new(begin))?;
                self.transaction.is_unknown_to_diesel = true;
            }
            None => self.open_transaction(&format!("{}{}{lock_wait}", facts.begin, self.local_timeout()))?,
        }
        self.transaction.is_fresh = true;
        Ok(0)
    }

    fn open_transaction(&mut self, sql: &str) -> Result<(), Error> {
        self.transaction = TransactionState::default();
        convert_error(driver!(self, |c| AnsiTransactionManager::begin_transaction_sql(c, sql)))
    }

    /// A write calls this before each use of the connection.
    pub fn begin_if_due(&mut self) -> Result<(), Error> {
        if self.is_begin_due {
            self.begin().inspect_err(|_| self.transaction.is_aborted = true)?;
            self.is_begin_due = false;
        }
        Ok(())
    }

    /// Whether a write has not so much as tried to use the connection.
    pub fn is_untouched(&self) -> bool {
        self.is_begin_due && !self.transaction.is_aborted
    }

    /// Closes the innermost savepoint, or else commits.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.take_back()?;
        let level = self.transaction.savepoints;
        if level == 0 {
            self.send_unsent()?;
            if self.transaction.is_unknown_to_diesel {
                return self.run_statement(&Statement::new("COMMIT")).map(|_| self.transaction = Default::default());
            }
            self.transaction = TransactionState::default();
            let outcome = convert_error(driver!(self, |c| AnsiTransactionManager::commit_transaction(c)));
            return outcome.inspect(|()| self.stop_holding_commits());
        }
        if self.dialect.facts().is_embedded {
            self.send(&format!("RELEASE SAVEPOINT resource_{level}"))?;
        }
        self.transaction.unsent.release(level);
        self.close_savepoint(level);
        self.transaction.is_release_due &= !self.dialect.facts().is_embedded;
        Ok(())
    }

    /// If this fails, the session is never idle again, and so is closed.
    fn stop_holding_commits(&mut self) {
        if let Some([_, stop]) = self.dialect.facts().hold_commits.filter(|_| self.holds_commits) {
            self.holds_commits = self.send(stop).is_err();
        }
    }

    fn close_savepoint(&mut self, level: u32) {
        let state = &mut self.transaction;
        state.is_release_due |= state.sent_savepoints >= level;
        (state.savepoints, state.sent_savepoints) = (level - 1, state.sent_savepoints.min(level - 1));
    }

    /// Undoes all since the [`Self::begin`] that gave `level`, which includes what a panic left open.
    pub fn roll_back(&mut self, level: u32, reason: &Error) {
        self.recover(reason);
        self.stopwatch.start(self.timeout);
        if level == 0 && self.transaction.is_unknown_to_diesel {
            // If this fails, the session is never idle again, and so is closed.
            self.transaction =
                TransactionState { is_unknown_to_diesel: self.send("ROLLBACK").is_err(), ..Default::default() };
            return self.stop_holding_commits();
        }
        // Diesel counts the transaction, and the savepoints of a user's own code.
        let kept = level.min(1);
        for _ in kept..Some(self.depth()).filter(|&open| open != u32::MAX).unwrap_or(kept) {
            let undone: QueryResult<()> = driver!(self, |c| AnsiTransactionManager::rollback_transaction(c));
            self.transaction.is_aborted |= undone.is_err();
        }
        if level == 0 {
            self.transaction = TransactionState::default();
            return self.stop_holding_commits();
        }
        self.forget_rows();
        self.transaction.unsent.undo(level);
        self.transaction.is_aborted |= Failure::behind(reason) == Some(Failure::Contention);
        if self.transaction.sent_savepoints >= level {
            // If the savepoint is gone, so is the transaction.
            self.transaction.is_aborted |= self.send(&format!("ROLLBACK TO SAVEPOINT resource_{level}")).is_err();
            (self.transaction.has_failed, self.transaction.is_lent) = (false, false);
        }
        self.close_savepoint(level);
    }

    /// Runs `work` so that its failure undoes what it wrote, and nothing else.
    pub fn atomically<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        let level = self.begin()?;
        let outcome = work(self).and_then(|value| self.commit().map(|()| value));
        outcome.inspect_err(|error| self.roll_back(level, error))
    }

    /// Like [`Self::atomically`], within a transaction. One that has nothing to lose starts again, and so needs no savepoint.
    pub(crate) fn recoverably<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        if !self.transaction.is_fresh {
            return self.atomically(work);
        }
        work(self).inspect_err(|error| {
            self.roll_back(0, error);
            self.transaction.is_aborted = self.begin().is_err();
        })
    }

    /// Runs reads that all see the same state. The session must be in no transaction.
    pub fn in_snapshot<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        self.open_transaction(&format!("{}{}", self.dialect.facts().begin_snapshot, self.local_timeout()))?;
        work(self).and_then(|value| self.commit().map(|()| value)).inspect_err(|error| self.roll_back(0, error))
    }

    /// Behind a pooler, a setting lasts for one transaction.
    fn local_timeout(&self) -> String {
        let limit = self.timeout.filter(|_| self.is_pooled);
        limit.map(|limit| format!("; SET LOCAL statement_timeout = {}", limit.as_millis())).unwrap_or_default()
    }

    /// How many transactions and savepoints of Diesel's are open; `u32::MAX` if it has lost track.
    pub(super) fn depth(&mut self) -> u32 {
        if self.transaction.is_unknown_to_diesel {
            return 1;
        }
        let depth: QueryResult<Option<NonZeroU32>> = with_connection!(&mut self.connection, |c| {
            AnsiTransactionManager::transaction_manager_status_mut(c).transaction_depth()
        });
        depth.map_or(u32::MAX, |depth| depth.map_or(0, u32::from))
    }

    pub(crate) fn is_aborted(&self) -> bool {
        self.transaction.is_aborted
    }

    /// What a job made of being [`Self::mispredicted`] is no answer, so it is replaced.
    pub(crate) fn unless_mispredicted(&self, outcome: Result<(), Error>) -> Result<(), Error> {
        if self.transaction.is_mispredicted {
            Err(DieselError::TransactionRolledBackByDatabase.into())
        } else {
            outcome
        }
    }

    /// Hands the connection to a user's code.
    ///
    /// That code may swallow an error that ended the transaction, and PostgreSQL would then answer
    /// COMMIT with a silent rollback. A savepoint that must still be there afterwards finds this out.
    pub fn lend(&mut self) -> Result<&mut Connection, Error> {
        self.was_lent = true;
        if !self.transaction.is_lent && self.depth() > 0 {
            self.send_unsent()?;
            self.forget_rows();
            let hold = self.dialect.facts().hold_commits.filter(|_| !self.holds_commits);
            let savepoint = format!("{}SAVEPOINT resource_lent", hold.map_or("", |[start, _]| start));
            self.holds_commits |= hold.is_some();
            if self.transaction.is_unknown_to_diesel {
                // Or a `transaction` in the user's code would send a BEGIN, which commits.
                convert_error(driver!(self, |c| AnsiTransactionManager::begin_transaction_sql(c, &savepoint)))?;
                self.transaction.is_unknown_to_diesel = false;
            } else {
                self.send(&savepoint)?;
            }
            self.transaction.is_lent = true;
        }
        self.stopwatch.start(self.timeout);
        Ok(&mut self.connection)
    }

    /// If a user's statement has left the transaction unusable, undoes all since [`Self::lend`].
    pub fn undo_if_failed(&mut self) {
        let may_have_failed = self.transaction.is_lent && !self.is_aborted() && self.dialect.facts().aborts_on_error;
        if may_have_failed && self.send("SELECT 1").is_err() {
            self.transaction.is_aborted = self.send("ROLLBACK TO SAVEPOINT resource_lent").is_err();
        }
    }

    fn take_back(&mut self) -> Result<(), Error> {
        self.transaction.is_fresh = false;
        if self.transaction.is_aborted {
            return Err(DieselError::TransactionRolledBackByDatabase.into());
        }
        if self.transaction.has_failed {
            return Err(ignored_failure("its error was given to the code that ran it"));
        }
        if std::mem::take(&mut self.transaction.is_lent) {
            self.send("RELEASE SAVEPOINT resource_lent").map_err(|error| {
                self.transaction.has_failed = true;
                if Failure::of(&error) == Failure::Away { error.into() } else { ignored_failure(error) }
            })?;
        }
        Ok(())
    }

    /// A caller may ignore the error of a statement of ours too. PostgreSQL then commits nothing, and after a deadlock MySQL
    /// would commit each later statement alone.
    pub(super) fn note_failure(&mut self, error: &Error) {
        if matches!(driver_error(error), Some(DieselError::DatabaseError(..))) && self.depth() > 0 {
            self.forget_rows();
            self.transaction.has_failed |= self.dialect.facts().aborts_on_error;
            self.transaction.is_aborted |= Failure::behind(error) == Some(Failure::Contention);
        }
    }

    /// `None` outside a transaction, and where the database's policies may change what a caller sees.
    pub(crate) fn held_rows(&mut self) -> Option<&mut HeldRows> {
        (self.depth() == 1 && !self.has_callers_role && !self.transaction.is_lent).then_some(&mut self.transaction.held)
    }

    /// Comes at the start and the end of each call of a repository within the transaction.
    pub fn note_call(&mut self, is_start: bool) {
        self.transaction.held.note_call(is_start);
    }

    pub(super) fn forget_rows(&mut self) {
        self.transaction.held = HeldRows::default();
    }

    /// Keeps writes until a statement could see them. `false` if they must be sent now.
    pub(crate) fn send_later(&mut self, table: Arc<dyn Destination>, rows: Vec<UnsentRow>) -> bool {
        let is_sound = !self.transaction.is_aborted && !self.transaction.has_failed && self.held_rows().is_some();
        self.transaction.is_fresh = false;
        is_sound && self.transaction.unsent.add(self.transaction.savepoints, &table, rows)
    }

    /// Brings the database up to date: each savepoint, after the writes that came before it.
    pub(super) fn send_unsent(&mut self) -> Result<(), Error> {
        self.take_back()?;
        loop {
            self.send_rows()?;
            let TransactionState { savepoints, sent_savepoints: sent, .. } = self.transaction;
            if sent == savepoints {
                return Ok(());
            }
            let last = self.transaction.unsent.first_level().unwrap_or(savepoints);
            let release = self.transaction.is_release_due.then(|| format!("RELEASE SAVEPOINT resource_{}", sent + 1));
            let commands =
                release.into_iter().chain((sent + 1..=last).map(|level| format!("SAVEPOINT resource_{level}")));
            self.send(&Vec::from_iter(commands).join("; ")).map_err(Error::from).inspect_err(|_| self.lose_writes())?;
            (self.transaction.sent_savepoints, self.transaction.is_release_due) = (last, false);
        }
    }

    fn send_rows(&mut self) -> Result<(), Error> {
        let Some(batch) = self.transaction.unsent.take(self.transaction.sent_savepoints) else { return Ok(()) };
        let (statement, kinds) = batch.statement();
        let outcome = self.run_query(&statement, &kinds);
        let is_of_the_moment =
            |error| matches!(Failure::behind(error), Some(Failure::Away | Failure::Timeout | Failure::Contention));
        match &outcome {
            Ok(rows) if batch.is_as_predicted(rows) => Ok(()),
            Err(error) if is_of_the_moment(error) || !batch.has_updates() => {
                self.lose_writes();
                outcome.map(drop)
            }
            // The table has changed since start-up. The job runs again, and its updates are sent as they come.
            _ => {
                batch.stop_predicting();
                Err(self.mispredicted())
            }
        }
    }

    /// The job was told something that is not so, and must run again. Gives the error that ends this try.
    pub(crate) fn mispredicted(&mut self) -> Error {
        self.lose_writes();
        (self.transaction.is_aborted, self.transaction.is_mispredicted) = (true, true);
        DieselError::TransactionRolledBackByDatabase.into()
    }

    /// Their callers were told that they were made, so nothing around them may be committed.
    pub(super) fn lose_writes(&mut self) {
        self.forget_rows();
        self.transaction.has_failed = true;
    }

    /// `query` with the rows of logs in front of it, if they are all that waits and it cannot see them.
    pub(super) fn with_unsent(&mut self, query: &Statement) -> Result<Option<Statement>, Error> {
        self.take_back()?;
        if query.refusal().is_some() || query.bind_count() > self.dialect.facts().max_binds / 2 {
            return Ok(None);
        }
        let state = &mut self.transaction;
        Ok((state.savepoints == state.sent_savepoints).then(|| state.unsent.take_along(query)).flatten())
    }
}
