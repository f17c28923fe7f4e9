//! Like requests that wait at the same moment, served by one statement.
//!
//! No request waits for others to come. A request starts a batch at once, unless its group has as many under way as it may; the
//! next batch then takes all that have gathered.

use std::any::Any;
use std::sync::{Arc, Mutex};

use resource_core::driver::Failure;
use resource_core::error::{Error, ErrorKind};
use tokio::sync::oneshot;

use super::job::{Job, JobKind, Task};
use super::monitor::Abandon;
use super::mutex::lock;
use super::pool::{Pool, Queue};
use super::{Session, may_have_committed};

const MAX_WAITERS: usize = 128;
/// Groups are searched one by one.
const MAX_GROUPS: usize = 32;

/// What a batch does. Equal ones share a group.
pub trait BatchOperation: Clone + PartialEq + Send + 'static {
    type Request: Send + 'static;
    type Answer: Send + 'static;
    const KIND: JobKind;

    /// An answer for each request, in order. It may run again, and must have no effect outside the database.
    fn run(&self, session: &mut Session, requests: &[Self::Request]) -> Result<Vec<Self::Answer>, Error>;
}

/// What became of a request that was offered to a batch.
pub enum BatchOutcome<E: BatchOperation> {
    Answered(Result<E::Answer, Error>),
    /// Nothing was done, and the request must go by itself.
    Alone(E::Request),
}

/// Gathers the requests of one resource into batches.
#[derive(Default)]
pub struct Coalescer {
    /// A `Mutex<Vec<BatchGroup<E>>>` for each type of operation, so that its owner need not name those.
    by_type: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

/// The requests for one operation, and how many batches are serving them.
struct BatchGroup<E: BatchOperation> {
    operation: E,
    batches: usize,
    /// A batch is in the queue, and will take whoever is waiting then.
    is_queued: bool,
    waiting: Waiters<E>,
}

/// Requests that no batch has taken yet.
struct Waiters<E: BatchOperation> {
    requests: Vec<E::Request>,
    replies: Vec<oneshot::Sender<BatchOutcome<E>>>,
    /// The first waiter's, in which the statements are logged.
    span: tracing::Span,
}

impl<E: BatchOperation> Default for Waiters<E> {
    fn default() -> Self {
        Self { requests: Vec::new(), replies: Vec::new(), span: tracing::Span::none() }
    }
}

impl Coalescer {
    fn groups<E: BatchOperation>(&self) -> Arc<Mutex<Vec<BatchGroup<E>>>> {
        let mut all = lock(&self.by_type);
        all.iter().find_map(|groups| Arc::clone(groups).downcast().ok()).unwrap_or_else(|| {
            let new = Arc::<Mutex<Vec<BatchGroup<E>>>>::default();
            all.push(new.clone());
            new
        })
    }

    pub async fn submit<E: BatchOperation>(&self, pool: &Pool, operation: E, request: E::Request) -> BatchOutcome<E> {
        let ((reply, outcome), groups) = (oneshot::channel(), self.groups());
        let starts_a_batch = {
            let mut groups = lock(&groups);
            let known = groups.iter().position(|group| group.operation == operation);
            if known.map_or(groups.len() == MAX_GROUPS, |at| {
                groups[at].waiting.requests.len() >= MAX_WAITERS.min(pool.queue_size())
            }) {
                return BatchOutcome::Alone(request);
            }
            let position = known.unwrap_or_else(|| {
                groups.push(BatchGroup {
                    operation: operation.clone(),
                    batches: 0,
                    is_queued: false,
                    waiting: Waiters::default(),
                });
                groups.len() - 1
            });
            let group = &mut groups[position];
            // A second batch works while the first waits for the network or the disk.
            let most_batches = if pool.dialect().facts().is_embedded { 1 } else { 2 };
            let starts_a_batch = !group.is_queued && group.batches < most_batches;
            if group.waiting.requests.is_empty() {
                group.waiting.span = tracing::Span::current();
            }
            group.waiting.requests.push(request);
            group.waiting.replies.push(reply);
            group.batches += usize::from(starts_a_batch);
            group.is_queued |= starts_a_batch;
            starts_a_batch
        };
        if starts_a_batch {
            let queue = pool.queue(E::KIND.writes()).clone();
            Reservation { groups, operation, queue, replies: None }.start();
        }
        outcome.await.unwrap_or_else(|_| {
            BatchOutcome::Answered(Err(Error::internal("a database thread ended before it answered")))
        })
    }
}

/// The task that serves a group's waiters.
struct Batch<E: BatchOperation> {
    operation: E,
    /// Whoever answers takes this: the batch, or the watchdog if the batch is stuck.
    reservation: Arc<Mutex<Option<Reservation<E>>>>,
    /// Taken as late as can be: when a connection is ready.
    requests: Option<(Vec<E::Request>, tracing::Span)>,
    answers: Option<Vec<E::Answer>>,
}

/// A batch's place in its group, and those who wait for its answers.
struct Reservation<E: BatchOperation> {
    groups: Arc<Mutex<Vec<BatchGroup<E>>>>,
    operation: E,
    queue: Queue,
    replies: Option<Vec<oneshot::Sender<BatchOutcome<E>>>>,
}

impl<E: BatchOperation> Reservation<E> {
    fn start(self) {
        let (queue, operation) = (self.queue.clone(), self.operation.clone());
        let batch = Batch {
            operation,
            reservation: Arc::new(Mutex::new(Some(Self { replies: None, ..self }))),
            requests: None,
            answers: None,
        };
        queue.submit(Job::of(E::KIND, tracing::Span::none(), Box::new(batch)));
    }

    fn take_waiters(&self) -> Waiters<E> {
        let mut groups = lock(&self.groups);
        let group = groups.iter_mut().find(|group| group.operation == self.operation);
        group
            .map(|group| {
                group.is_queued = false;
                std::mem::take(&mut group.waiting)
            })
            .unwrap_or_default()
    }

    /// Gives those to be answered.
    fn end(mut self) -> Vec<oneshot::Sender<BatchOutcome<E>>> {
        let replies = self.replies.take().unwrap_or_else(|| self.take_waiters().replies);
        self.finish();
        replies
    }

    /// Goes round again if more have gathered, from the back of the queue.
    fn finish(self) {
        let mut groups = lock(&self.groups);
        let Some(position) = groups.iter().position(|group| group.operation == self.operation) else { return };
        if !groups[position].is_queued && !groups[position].waiting.requests.is_empty() {
            groups[position].is_queued = true;
            drop(groups);
            return self.start();
        }
        groups[position].batches -= 1;
        if groups[position].batches == 0 {
            groups.swap_remove(position);
        }
    }
}

/// Of a failed commit. A deferred constraint can wait for a lock there, and then nothing is stored.
fn leaves_doubt(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::Internal)
        && !matches!(Failure::behind(error), Some(Failure::Timeout | Failure::Contention))
}

fn copy_of<E: BatchOperation>(error: &Error) -> BatchOutcome<E> {
    let copy = Error::new(error.kind(), error.detail()).with_code(error.code().to_owned());
    BatchOutcome::Answered(Err(copy.with_source(error.cause_text())))
}

impl<E: BatchOperation> Abandon for Mutex<Option<Reservation<E>>> {
    fn abandon(&self, error: Error) {
        let reservation = lock(self).take();
        reservation.into_iter().flat_map(Reservation::end).for_each(|reply| drop(reply.send(copy_of(&error))));
    }

    fn is_awaited(&self) -> bool {
        true
    }
}

impl<E: BatchOperation> Task for Batch<E> {
    fn run(&mut self, session: &mut Session) -> Result<(), Error> {
        let (requests, span) = self.requests.get_or_insert_with(|| {
            let mut reservation = lock(&self.reservation);
            let waiters = reservation.as_ref().map(Reservation::take_waiters).unwrap_or_default();
            if let Some(reservation) = reservation.as_mut() {
                reservation.replies = Some(waiters.replies);
            }
            (waiters.requests, waiters.span)
        });
        self.answers = None;
        self.answers = Some(span.in_scope(|| self.operation.run(session, requests))?);
        Ok(())
    }

    fn answer(self: Box<Self>, outcome: Result<(), Error>) {
        let Self { operation, reservation, requests, answers } = *self;
        let (has_run, requests) = (requests.is_some(), requests.map(|(requests, _)| requests).unwrap_or_default());
        let Some(reservation) = lock(&reservation).take() else { return };
        // Before the answers, since each may hold the last other handle on the database.
        drop(operation);
        let replies = reservation.end();
        let outcomes: Vec<_> = match outcome {
            Ok(()) => answers.into_iter().flatten().map(|answer| BatchOutcome::Answered(Ok(answer))).collect(),
            // The database is away, or it may have committed.
            Err(error) if !has_run || (answers.is_some() && leaves_doubt(&error)) => {
                replies.iter().map(|_| copy_of(&error)).collect()
            }
            Err(error) if E::KIND == JobKind::Statement && may_have_committed(&error) => {
                replies.iter().map(|_| copy_of(&error)).collect()
            }
            Err(_) if E::KIND == JobKind::Statement => requests.into_iter().map(BatchOutcome::Alone).collect(),
            Err(error)
                if requests.len() == 1 && !(E::KIND.writes() && Failure::behind(&error) == Some(Failure::Timeout)) =>
            {
                vec![BatchOutcome::Answered(Err(error))]
            }
            Err(_) => requests.into_iter().map(BatchOutcome::Alone).collect(),
        };
        replies.into_iter().zip(outcomes).for_each(|(reply, outcome)| drop(reply.send(outcome)));
    }

    fn abandon_handle(&self) -> Arc<dyn Abandon> {
        self.reservation.clone()
    }
}
