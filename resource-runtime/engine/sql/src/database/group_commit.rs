//! SQLite's writer. One fsync serves all the writes that are waiting: each runs in a savepoint of
//! a shared transaction, and none is answered before the commit.

use std::time::{Duration, Instant};

use resource_core::driver::{Failure, unavailable};
use resource_core::error::Error;

use super::job::Job;
use super::slot::ConnectionSlot;

const MAX_GROUP: usize = 512;
/// The longest that a finished write waits for others to join it.
const MAX_DELAY: Duration = Duration::from_millis(20);

/// Runs `first`, and whatever `waiting` yields meanwhile. Returns each job with its outcome.
pub(super) fn run(
    slot: &mut ConnectionSlot,
    first: Job,
    mut waiting: impl Iterator<Item = Job>,
) -> Vec<(Job, Result<(), Error>)> {
    let mut group = vec![(first, Ok(()))];
    let mut all_ran = false;
    let committed = slot.session().and_then(|session| {
        session.atomically(|session| {
            let start = Instant::now();
            while let Some((job, outcome)) = group.last_mut() {
                *outcome = session.atomically(|session| job.run(session));
                if session.is_aborted() || group.len() == MAX_GROUP || start.elapsed() > MAX_DELAY {
                    break;
                }
                let Some(next) = waiting.next() else { break };
                group.push((next, Ok(())));
            }
            all_ran = true;
            Ok(())
        })
    });
    let Err(error) = committed else { return group };
    slot.drop_if_dead(&error);
    // One request can sink the transaction: by a deferred foreign key, a timeout or a trigger's
    // ROLLBACK. Nothing was stored then, so the others get their turn alone.
    let sunk_by_one = all_ran && matches!(Failure::behind(&error), Some(Failure::ForeignKey | Failure::Contention));
    let is_contention = |error: &Error| Failure::behind(error) == Some(Failure::Contention);
    let last = group.len() - 1;
    for (position, (job, outcome)) in group.iter_mut().enumerate() {
        *outcome = match std::mem::replace(outcome, Ok(())) {
            Err(failure) if position == last && is_contention(&error) && !is_contention(&failure) => Err(failure),
            _ if sunk_by_one => slot.write(job),
            _ => Err(unavailable("the database could not take the write").with_source(error.cause_text())),
        };
    }
    group
}
