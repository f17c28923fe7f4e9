//! The threads that own the connections, behind bounded first-come-first-served queues.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::failure::unavailable;
use super::job::{Job, Need, catch_panic};
use super::slot::Slot;
use super::url::Address;
use super::{Dialect, Session, Settings, group_commit};
use crate::error::{Error, SetupError};

const THREAD_NAME: &str = "resource-database";

pub(crate) struct Pool {
    address: Arc<Address>,
    settings: Settings,
    /// SQLite's writer, or the first of a server's connections. Start-up works on it too.
    primary: Arc<Mutex<Slot>>,
    /// SQLite connections for lookups on the caller's own thread.
    inline: Mutex<Vec<Slot>>,
    writes_finished: Arc<AtomicU64>,
    reads: Queue,
    writes: Queue,
    tickets: Arc<()>,
    /// After the senders, whose drop is what ends the threads.
    _threads: Threads,
}

#[derive(Clone)]
pub(super) struct Queue(Sender<Job>, Weak<()>);

impl Queue {
    pub(super) fn submit(&self, mut job: Job) {
        job.ticket = self.1.upgrade().filter(|_| job.need != Need::Read);
        if let Err(refused) = self.0.try_send(job) {
            refused.into_inner().answer(Err(unavailable("the queue for the database is full").with_code("overloaded")));
        }
    }
}

struct Threads(Vec<JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        // A job can hold the last handle on its own pool.
        if self.0.iter().all(|worker| worker.thread().id() != thread::current().id()) {
            self.0.drain(..).for_each(|worker| drop(worker.join()));
        }
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub(super) fn start(address: Address, settings: Settings) -> Result<Self, SetupError> {
        let address = Arc::new(address);
        let slot = |read_only| Arc::new(Mutex::new(Slot::new(&address, settings, read_only)));
        let (primary, tickets) = (slot(false), Arc::new(()));

        let writes_finished = Arc::new(AtomicU64::new(0));
        let is_sqlite = address.dialect == Dialect::Sqlite;
        let (writes, write_queue) = crossbeam_channel::bounded(settings.queue_size);
        let (reads, read_queue) = match is_sqlite {
            true => crossbeam_channel::bounded(settings.queue_size),
            false => (writes.clone(), write_queue.clone()),
        };
        let others = match (is_sqlite, address.is_memory()) {
            (_, true) => vec![Arc::clone(&primary)],
            (true, _) => (0..settings.pool_size.unwrap_or(4)).map(|_| slot(true)).collect(),
            (false, _) => (1..settings.pool_size.unwrap_or(10)).map(|_| slot(false)).collect(),
        };
        let others = others.into_iter().map(|slot| (slot, read_queue.clone()));
        let threads = [(Arc::clone(&primary), write_queue)].into_iter().chain(others).map(|(slot, queue)| {
            let writes_finished = Arc::clone(&writes_finished);
            let worker = Worker { slot, queue, groups: is_sqlite, patience: settings.queue_timeout, writes_finished };
            thread::Builder::new().name(THREAD_NAME.to_owned()).spawn(move || worker.run())
        });
        let threads = threads.collect::<Result<_, _>>();
        let threads = threads.map_err(|error| SetupError::new(format!("cannot start a database thread: {error}")))?;
        Ok(Self {
            address,
            settings,
            primary,
            inline: Mutex::default(),
            writes_finished,
            reads: Queue(reads, Arc::downgrade(&tickets)),
            writes: Queue(writes, Arc::downgrade(&tickets)),
            tickets,
            _threads: Threads(threads),
        })
    }

    pub(super) fn open(&self) -> Result<(), SetupError> {
        Ok(lock(&self.primary).session().map(drop)?)
    }

    /// Blocks until no write is queued or running, for at most the statement timeout.
    pub(crate) fn finish_writes(&self) {
        let (start, is_a_worker) = (Instant::now(), thread::current().name() == Some(THREAD_NAME));
        while !is_a_worker && Arc::strong_count(&self.tickets) > 1 && start.elapsed() < self.settings.statement_timeout
        {
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// A connection beside the pool's own.
    pub(crate) fn open_apart(&self) -> Result<Session, Error> {
        Slot::new(&self.address, self.settings, false).open()
    }

    pub(crate) fn dialect(&self) -> Dialect {
        self.address.dialect
    }

    pub(super) fn address(&self) -> &Address {
        &self.address
    }

    pub(super) fn queue(&self, writes: bool) -> &Queue {
        if writes { &self.writes } else { &self.reads }
    }

    pub(super) fn queue_size(&self) -> usize {
        self.settings.queue_size
    }

    pub(crate) fn statement_timeout(&self) -> Duration {
        self.settings.statement_timeout
    }

    /// Grows after each write's commit and before its answer.
    pub(crate) fn writes_finished(&self) -> u64 {
        self.writes_finished.load(Ordering::Acquire)
    }

    pub(crate) async fn read<R, F>(&self, work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Session) -> Result<R, Error> + Send + 'static,
    {
        submit(&self.reads, Need::Read, work).await
    }

    pub(crate) async fn write<R, F>(&self, work: F) -> Result<R, Error>
    where
        R: Send + 'static,
        F: FnMut(&mut Session) -> Result<R, Error> + Send + 'static,
    {
        submit(&self.writes, Need::Write, work).await
    }

    /// Whether [`Self::read_inline`] can be used: a lookup in a local file takes less time than a
    /// change of threads.
    pub(crate) fn reads_inline(&self) -> bool {
        self.address.dialect == Dialect::Sqlite && !self.address.is_memory()
    }

    /// Reads on this thread, blocking it. Only for one row by a unique index.
    pub(crate) fn read_inline<R>(&self, mut work: impl FnMut(&mut Session) -> Result<R, Error>) -> Result<R, Error> {
        let idle = lock(&self.inline).pop();
        let mut slot = idle.unwrap_or_else(|| Slot::new(&self.address, self.settings, true));
        let outcome = slot.read(|session| catch_panic(|| work(session)));
        lock(&self.inline).push(slot);
        outcome
    }

    /// Works on this thread with no statement timeout, which a migration could well exceed.
    pub(crate) fn set_up<R>(&self, work: impl FnOnce(&mut Session) -> Result<R, SetupError>) -> Result<R, SetupError> {
        let mut slot = lock(&self.primary);
        slot.read(|session| Ok(session.set_timeout(None)?))?;
        let session = slot.session()?;
        let outcome = work(session);
        let restored = session.set_timeout(Some(self.settings.statement_timeout));
        outcome.and_then(|value| Ok(restored.map(|()| value).map_err(Error::from)?))
    }
}

async fn submit<R, F>(queue: &Queue, need: Need, work: F) -> Result<R, Error>
where
    R: Send + 'static,
    F: FnMut(&mut Session) -> Result<R, Error> + Send + 'static,
{
    let (job, answer) = Job::new(need, work);
    queue.submit(job);
    answer.await.map_err(|_| Error::internal("a database thread ended before it answered"))?
}

struct Worker {
    slot: Arc<Mutex<Slot>>,
    queue: Receiver<Job>,
    groups: bool,
    patience: Duration,
    writes_finished: Arc<AtomicU64>,
}

impl Worker {
    fn run(self) {
        let wanted = |job: Job| job.if_still_wanted(self.patience);
        for mut job in self.queue.iter().filter_map(wanted) {
            if job.need == Need::Read {
                let outcome = lock(&self.slot).read(|session| job.run(session));
                job.answer(outcome);
                continue;
            }
            let finished = if self.groups {
                group_commit::run(&mut lock(&self.slot), job, self.queue.try_iter().filter_map(wanted))
            } else {
                let outcome = lock(&self.slot).write(&mut job);
                vec![(job, outcome)]
            };
            self.writes_finished.fetch_add(1, Ordering::Release);
            finished.into_iter().for_each(|(job, outcome)| job.answer(outcome));
        }
    }
}
