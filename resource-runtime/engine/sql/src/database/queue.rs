//! A bounded first-come-first-served queue of jobs, which wakes the worker that was busy last.
//!
//! One caller's jobs never have all the workers, so another's can always start.
//!
//! A channel wakes its receivers in turn. Under light load each request then meets a cold thread and a cold server process.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread, ThreadId};

use super::job::{Job, Owner};
use super::mutex::lock;

thread_local! {
    /// The address of the queue that this thread is about to look at.
    static NEXT_QUEUE: Cell<usize> = const { Cell::new(0) };
}

/// The workers' end.
#[derive(Clone)]
pub(super) struct JobReceiver(Arc<Mutex<Waiting>>);

/// The other end. Once it is dropped, the workers finish what is left and end.
pub(super) struct JobSender(JobReceiver);

/// The jobs that wait, and the workers that do.
struct Waiting {
    jobs: VecDeque<Job>,
    capacity: usize,
    idle: Vec<Thread>,
    /// The workers that are busy for a caller.
    busy: Vec<(ThreadId, Owner)>,
    most_for_each: usize,
    is_closed: bool,
}

impl Waiting {
    fn may_start(&self, job: &Job) -> bool {
        let count = |owner| self.busy.iter().filter(|(_, of)| *of == owner).count();
        self.busy.len() < self.most_for_each || job.owner.is_none_or(|owner| count(owner) < self.most_for_each)
    }

    fn next(&self) -> Option<usize> {
        self.jobs.iter().position(|job| self.may_start(job))
    }
}

pub(super) fn bounded(capacity: usize, workers: usize) -> (Arc<JobSender>, JobReceiver) {
    // To keep one of two would halve the pool.
    let most_for_each = if workers > 2 { workers - 1 } else { usize::MAX };
    let (jobs, idle, busy) = Default::default();
    let waiting = Waiting { jobs, capacity, idle, busy, most_for_each, is_closed: false };
    let receiver = JobReceiver(Arc::new(Mutex::new(waiting)));
    (Arc::new(JobSender(receiver.clone())), receiver)
}

impl JobSender {
    /// Gives the job back if the queue is full.
    pub(super) fn send(&self, job: Job) -> Option<Job> {
        let mut waiting = lock(&self.0.0);
        if waiting.jobs.len() >= waiting.capacity {
            return Some(job);
        }
        let may_start = waiting.may_start(&job);
        waiting.jobs.push_back(job);
        if NEXT_QUEUE.get() == self.0.address() {
            NEXT_QUEUE.set(0);
        } else if let Some(worker) = waiting.idle.pop_if(|_| may_start) {
            drop(waiting);
            worker.unpark();
        }
        None
    }
}

impl Drop for JobSender {
    fn drop(&mut self) {
        let mut waiting = lock(&self.0.0);
        waiting.is_closed = true;
        waiting.idle.drain(..).for_each(|worker| worker.unpark());
    }
}

impl JobReceiver {
    fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    /// Promises that [`Self::wait`] comes next, so that a job which this thread sends meanwhile need wake no other.
    pub(super) fn will_wait(&self) {
        NEXT_QUEUE.set(self.address());
    }

    /// For a worker that is stuck, and will not come for another job.
    pub(super) fn give_up_on(&self, worker: ThreadId) {
        lock(&self.0).busy.retain(|(thread, _)| *thread != worker);
    }

    pub(super) fn take(&self) -> Option<Job> {
        lock(&self.0).jobs.pop_front()
    }

    pub(super) fn wait(&self) -> Option<Job> {
        // The promise is kept, unless a job was sent on the strength of it.
        let mut owes_a_worker = NEXT_QUEUE.replace(0) == 0;
        let this_thread = thread::current();
        loop {
            let mut waiting = lock(&self.0);
            waiting.idle.retain(|worker| worker.id() != this_thread.id());
            waiting.busy.retain(|(thread, _)| *thread != this_thread.id());
            let job = waiting.next().and_then(|next| waiting.jobs.remove(next));
            if job.is_some() || waiting.is_closed {
                waiting.busy.extend(job.as_ref().and_then(|job| job.owner).map(|owner| (this_thread.id(), owner)));
                // This worker may have taken a job that was held back, in place of the one that it was counted on for.
                if owes_a_worker && !waiting.idle.is_empty() && waiting.next().is_some() {
                    waiting.idle.pop().into_iter().for_each(|worker| worker.unpark());
                }
                return job;
            }
            owes_a_worker = false;
            waiting.idle.push(this_thread.clone());
            drop(waiting);
            thread::park();
        }
    }
}
