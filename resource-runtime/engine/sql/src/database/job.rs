//! A piece of work on its way to a connection's thread, and its answer on the way back.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use resource_core::caller::Caller;
use resource_core::driver::unavailable;
use resource_core::error::{Error, catch_panic};
use tokio::sync::oneshot;

use super::Session;
use super::monitor::Abandon;
use super::mutex::lock;

/// What a job does, which decides its queue and its transaction.
#[derive(Clone, Copy, PartialEq)]
pub enum JobKind {
    Read,
    /// By a user's own Diesel queries.
    UsersRead,
    /// Its transaction begins when it calls [`Session::begin_if_due`], if ever.
    Write,
    /// For several requests, none of which should wait for another's lock.
    SharedWrite,
    /// A write that is one statement, and so its own transaction.
    Statement,
}

impl JobKind {
    pub(super) fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::UsersRead)
    }
}

/// Whose job it is: a tenant's, or else one caller's. All anonymous callers are one.
#[derive(Clone, Copy, PartialEq)]
pub struct Owner(u64);

impl Owner {
    /// `None` for the program's own work.
    pub fn of(caller: &Caller) -> Option<Self> {
        let name = (caller.tenant(), caller.id().filter(|_| caller.tenant().is_none()));
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(name);
        (name != (None, None) || !caller.is_system()).then_some(Self(hash))
    }
}

/// A task in a queue.
pub(super) struct Job {
    pub kind: JobKind,
    pub owner: Option<Owner>,
    queued_at: Instant,
    /// The request's, so that statements are logged within it.
    span: tracing::Span,
    task: Box<dyn Task>,
    /// Its queue counts the writes that are not yet answered by these.
    pub ticket: Option<Arc<()>>,
}

/// Running and answering are apart because a write may run several times, and is answered only
/// once its commit is known.
pub(super) trait Task: Send {
    fn run(&mut self, session: &mut Session) -> Result<(), Error>;
    fn answer(self: Box<Self>, outcome: Result<(), Error>);
    fn abandon_handle(&self) -> Arc<dyn Abandon>;
}

/// Where a job's answer goes. Only the first is sent.
struct ReplySender<R>(Mutex<Option<oneshot::Sender<Result<R, Error>>>>);

impl<R> ReplySender<R> {
    fn send(&self, outcome: Result<R, Error>) {
        // The caller may have gone, and then nobody is left to tell.
        drop(lock(&self.0).take().map(|sender| sender.send(outcome)));
    }
}

impl<R: Send> Abandon for ReplySender<R> {
    fn abandon(&self, error: Error) {
        self.send(Err(error));
    }

    fn is_awaited(&self) -> bool {
        lock(&self.0).as_ref().is_some_and(|sender| !sender.is_closed())
    }
}

/// A task that is one function. `then` runs on its value after the commit.
struct Closure<F, R, G, T> {
    work: F,
    value: Option<R>,
    then: G,
    reply: Arc<ReplySender<T>>,
}

impl<F, R: Send, G, T: Send + 'static> Task for Closure<F, R, G, T>
where
    F: FnMut(&mut Session) -> Result<R, Error> + Send,
    G: FnOnce(R) -> T + Send,
{
    fn run(&mut self, session: &mut Session) -> Result<(), Error> {
        self.value = Some((self.work)(session)?);
        Ok(())
    }

    fn answer(self: Box<Self>, outcome: Result<(), Error>) {
        let Self { work, value, then, reply } = *self;
        // The work may hold the last other handle on the database, whose drop the caller counts on.
        drop(work);
        reply.send(outcome.and_then(|()| value.ok_or_else(|| Error::internal("a job was never run"))).map(then));
    }

    fn abandon_handle(&self) -> Arc<dyn Abandon> {
        self.reply.clone()
    }
}

impl Job {
    pub(super) fn new<R: Send + 'static, T: Send + 'static>(
        kind: JobKind,
        work: impl FnMut(&mut Session) -> Result<R, Error> + Send + 'static,
        then: impl FnOnce(R) -> T + Send + 'static,
    ) -> (Self, oneshot::Receiver<Result<T, Error>>) {
        let (reply, answer) = oneshot::channel();
        let task = Box::new(Closure { work, value: None, then, reply: Arc::new(ReplySender(Mutex::new(Some(reply)))) });
        (Self::of(kind, tracing::Span::current(), task), answer)
    }

    pub(super) fn of(kind: JobKind, span: tracing::Span, task: Box<dyn Task>) -> Self {
        Self { kind, owner: None, queued_at: Instant::now(), span, task, ticket: None }
    }

    /// The job, unless it has waited too long or is a read that nobody wants any more.
    pub(super) fn if_still_wanted(self, timeout: Duration) -> Option<Self> {
        if self.queued_at.elapsed() > timeout {
            self.answer(Err(unavailable("the request waited past the queue timeout").with_code("overloaded")));
            return None;
        }
        (self.kind != JobKind::Read || self.abandon_handle().is_awaited()).then_some(self)
    }

    pub(super) fn abandon_handle(&self) -> Arc<dyn Abandon> {
        self.task.abandon_handle()
    }

    pub(super) fn run(&mut self, session: &mut Session) -> Result<(), Error> {
        let outcome = self.span.in_scope(|| catch_panic(|| self.task.run(session)));
        session.unless_mispredicted(outcome)
    }

    pub(super) fn answer(self, outcome: Result<(), Error>) {
        // Or the request's span could outlast its answer.
        drop(self.span);
        self.task.answer(outcome);
    }
}
