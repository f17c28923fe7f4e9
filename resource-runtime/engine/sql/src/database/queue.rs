//! A bounded first-come-first-served queue of jobs, which wakes the worker that was busy last.
//!
//! A channel wakes its receivers in turn. Under light load each request then meets a cold thread and a cold server process.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};

use super::job::Job;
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
    is_closed: bool,
}

pub(super) fn bounded(capacity: usize) -> (Arc<JobSender>, JobReceiver) {
    let waiting = Waiting { jobs: VecDeque::new(), capacity, idle: Vec::new(), is_closed: false };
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
        waiting.jobs.push_back(job);
        if NEXT_QUEUE.get() == self.0.address() {
            NEXT_QUEUE.set(0);
        } else if let Some(worker) = waiting.idle.pop() {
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

    pub(super) fn take(&self) -> Option<Job> {
        lock(&self.0).jobs.pop_front()
    }

    pub(super) fn wait(&self) -> Option<Job> {
        NEXT_QUEUE.set(0);
        let this_thread = thread::current();
        loop {
            let mut waiting = lock(&self.0);
            waiting.idle.retain(|worker| worker.id() != this_thread.id());
            let job = waiting.jobs.pop_front();
            if job.is_some() || waiting.is_closed {
                return job;
            }
            waiting.idle.push(this_thread.clone());
            drop(waiting);
            thread::park();
        }
    }
}
