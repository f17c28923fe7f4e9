//! Read replicas, taken in turn. One that fails is rested, and the primary answers in its place.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use resource_core::error::{Error, ErrorKind};

use super::mutex::lock;
use super::pool::Pool;
use super::{Owner, Session};

const LOG_TARGET: &str = "resource_runtime::database::replicas";

const REST: Duration = Duration::from_secs(5);

/// The replicas' pools.
pub(super) struct Replicas {
    /// Each with when it last failed.
    pools: Vec<(Pool, Mutex<Option<Instant>>)>,
    turn: AtomicUsize,
}

impl Replicas {
    pub(super) fn new(pools: Vec<Pool>) -> Self {
        Self { pools: pools.into_iter().map(|pool| (pool, Mutex::default())).collect(), turn: AtomicUsize::new(0) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pools.is_empty()
    }

    pub(super) async fn read<R, F>(&self, primary: &Pool, owner: Option<Owner>, work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Session) -> Result<R, Error> + Send + 'static,
    {
        let turn = self.turn.fetch_add(1, Ordering::Relaxed) % self.pools.len().max(1);
        let mut in_turn = self.pools.iter().cycle().skip(turn).take(self.pools.len());
        let Some((replica, failed_at)) =
            in_turn.find(|(_, failed_at)| lock(failed_at).is_none_or(|at| at.elapsed() > REST))
        else {
            return primary.read(owner, work).await;
        };
        let work = Arc::new(Mutex::new(work));
        let shared = Arc::clone(&work);
        match replica.read(owner, move |session| lock(&shared)(session)).await {
            Err(error) if error.code() == "unavailable" => {
                tracing::warn!(target: LOG_TARGET, replica = replica.address().shown(), cause = %error.cause_text(), "a replica is rested");
                *lock(failed_at) = Some(Instant::now());
            }
            // Replay cancelled the query, or has yet to bring the column that it names.
            Err(error) if error.code() == "contention" || error.kind() == ErrorKind::Internal => {}
            outcome => return outcome,
        }
        primary.read(owner, move |session| lock(&work)(session)).await
    }
}
