//! The response cache of `cache(seconds)`.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lru::LruCache;
use resource_core::caller::Caller;

use super::respond::Reply;

/// For the key, the entry and the map's own links.
const OVERHEAD_BYTES: usize = 512;

/// The whole caller is in the key: a hook may look at any part of it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub resource: &'static str,
    pub target: String,
    pub caller: Caller,
}

/// When an answer was read. It is taken before the read, so that a write during it makes it stale.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub at: Instant,
    pub generation: u64,
}

/// Answers to reads, of which the least recently used go first.
pub(crate) struct Cache {
    capacity: usize,
    contents: Mutex<Contents>,
}

/// The entries, and their size.
struct Contents {
    entries: LruCache<Key, (Moment, Reply)>,
    bytes: usize,
}

fn size(key: &Key, reply: &Reply) -> usize {
    OVERHEAD_BYTES + key.target.len() + reply.body.len()
}

impl Cache {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, contents: Mutex::new(Contents { entries: LruCache::unbounded(), bytes: 0 }) }
    }

    pub(super) fn get(&self, key: &Key, now: Moment, lifetime: Duration) -> Option<Reply> {
        let mut contents = self.lock();
        let (read, reply) = contents.entries.get(key)?;
        (read.generation == now.generation && now.at.duration_since(read.at) < lifetime).then(|| reply.clone())
    }

    pub(super) fn put(&self, key: Key, read: Moment, reply: &Reply) {
        let added = size(&key, reply);
        if added > self.capacity {
            return;
        }
        // A copy, since the buffer that the body was written into may be twice as large.
        let reply = Reply { body: reply.body.to_vec().into(), ..reply.clone() };
        let mut contents = self.lock();
        contents.bytes += added;
        let mut dropped = contents.entries.push(key, (read, reply));
        loop {
            contents.bytes -= dropped.map_or(0, |(key, (_, reply))| size(&key, &reply));
            if contents.bytes <= self.capacity {
                break;
            }
            dropped = contents.entries.pop_lru();
        }
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
