//! The threads of a pool, each with its connection.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use resource_core::error::Error;

use super::job::{Job, JobKind};
use super::monitor::CallMonitor;
use super::mutex::lock;
use super::queue::JobReceiver;
use super::settings::Settings;
use super::slot::ConnectionSlot;
use super::url::Address;
use super::{Session, group_commit};

const LOG_TARGET: &str = "resource_runtime::database::workers";

pub(super) const THREAD_NAME: &str = "resource-database";

/// A pool's threads.
pub(super) struct Workers {
    pub address: Arc<Address>,
    pub settings: Settings,
    pub writes_finished: Arc<AtomicU64>,
    running: Mutex<Vec<(Worker, JoinHandle<()>)>>,
}

/// What one thread works with.
#[derive(Clone)]
struct Worker {
    slot: Arc<Mutex<ConnectionSlot>>,
    monitor: Arc<CallMonitor>,
    queue: JobReceiver,
    groups: bool,
    timeout: Duration,
    writes_finished: Arc<AtomicU64>,
}

pub(super) fn is_a_database_thread() -> bool {
    thread::current().name() == Some(THREAD_NAME)
}

impl Workers {
    pub(super) fn new(address: Address, settings: Settings) -> Self {
        Self { address: Arc::new(address), settings, writes_finished: Arc::default(), running: Mutex::default() }
    }

    pub(super) fn new_slot(&self, read_only: bool) -> ConnectionSlot {
        ConnectionSlot::new(&self.address, self.settings, read_only)
    }

    /// A connection beside the workers' own.
    pub(super) fn open_apart(&self) -> Result<Session, Error> {
        self.new_slot(false).open()
    }

    /// SQLite's writer, or the first of a server's connections. Start-up works on it too.
    pub(super) fn primary(&self) -> Arc<Mutex<ConnectionSlot>> {
        Arc::clone(&lock(&self.running)[0].0.slot)
    }

    pub(super) fn add(&self, slot: Arc<Mutex<ConnectionSlot>>, queue: JobReceiver) -> std::io::Result<()> {
        let started = self.start(slot, queue)?;
        lock(&self.running).push(started);
        Ok(())
    }

    fn start(&self, slot: Arc<Mutex<ConnectionSlot>>, queue: JobReceiver) -> std::io::Result<(Worker, JoinHandle<()>)> {
        let monitor = Arc::clone(&lock(&slot).monitor);
        let worker = Worker {
            slot,
            monitor,
            queue,
            groups: self.address.dialect.facts().is_embedded,
            timeout: self.settings.queue_timeout,
            writes_finished: Arc::clone(&self.writes_finished),
        };
        let running = worker.clone();
        Ok((worker, thread::Builder::new().name(THREAD_NAME.to_owned()).spawn(move || running.run())?))
    }

    pub(super) fn monitors(&self) -> Vec<Arc<CallMonitor>> {
        lock(&self.running).iter().map(|(worker, _)| Arc::clone(&worker.monitor)).collect()
    }

    /// Starts a worker in place of an abandoned one, which ends if ever its driver returns.
    pub(super) fn replace(&self, abandoned: &Arc<CallMonitor>) {
        // It may be stuck in a commit that has happened.
        self.writes_finished.fetch_add(1, Ordering::Release);
        let mut running = lock(&self.running);
        let Some(place) = running.iter_mut().find(|(worker, _)| Arc::ptr_eq(&worker.monitor, abandoned)) else {
            return;
        };
        place.0.queue.give_up_on(place.1.thread().id());
        match self.start(Arc::new(Mutex::new(self.new_slot(false))), place.0.queue.clone()) {
            Ok(started) => *place = started,
            Err(error) => tracing::error!(target: LOG_TARGET, %error, "a database thread could not be replaced"),
        }
    }

    /// Waits until the queues, whose senders are gone, have been emptied. It polls, since a worker may yet be abandoned.
    pub(super) fn finish(&self) {
        let is_done =
            |(worker, thread): &(Worker, JoinHandle<()>)| thread.is_finished() || worker.monitor.is_abandoned();
        while !lock(&self.running).iter().all(is_done) {
            thread::sleep(Duration::from_micros(200));
        }
    }
}

impl Worker {
    fn run(self) {
        let wanted = |job: Job| job.if_still_wanted(self.timeout);
        for job in std::iter::from_fn(|| self.queue.wait()).filter_map(wanted) {
            let finished = self.work(job, std::iter::from_fn(|| self.queue.take()).filter_map(wanted));
            let is_abandoned = self.monitor.is_abandoned();
            if !is_abandoned {
                self.queue.will_wait();
            }
            finished.into_iter().for_each(|(job, outcome)| job.answer(outcome));
            if is_abandoned {
                break;
            }
        }
        lock(&self.slot).close();
    }

    fn work(&self, mut job: Job, waiting: impl Iterator<Item = Job>) -> Vec<(Job, Result<(), Error>)> {
        let mut slot = lock(&self.slot);
        self.monitor.set_job(job.abandon_handle(), job.kind == JobKind::Read && !slot.may_hold_users_state());
        if !job.kind.writes() {
            let outcome = slot.read_as(job.kind, |session| job.run(session));
            if self.monitor.end_read() {
                slot.close();
            }
            return vec![(job, outcome)];
        }
        let finished = if self.groups {
            group_commit::run(&mut slot, job, waiting)
        } else {
            let outcome = slot.write(&mut job);
            vec![(job, outcome)]
        };
        self.writes_finished.fetch_add(1, Ordering::Release);
        finished
    }
}
