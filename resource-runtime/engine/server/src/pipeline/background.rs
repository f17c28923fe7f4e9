//! The threads on which async hooks run once a transaction has begun.
//!
//! actix ends a worker's runtime as soon as its clients have gone, and would cut such a hook short. These runtimes
//! last as long as the process. Each is an actix `System`, so that a hook finds there what it would on a worker.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError, mpsc};
use std::thread;

use resource_core::error::Error;
use tokio::runtime::Handle;

const THREAD_NAME: &str = "resource-hooks";

/// One for each core, started when it is first wanted.
static RUNTIMES: LazyLock<Vec<Mutex<Option<Handle>>>> =
    LazyLock::new(|| (0..thread::available_parallelism().map_or(1, usize::from)).map(|_| Mutex::default()).collect());

pub(crate) fn runtime() -> Result<Handle, Error> {
    static TURN: AtomicUsize = AtomicUsize::new(0);
    let place = &RUNTIMES[TURN.fetch_add(1, Ordering::Relaxed) % RUNTIMES.len()];
    let mut place = place.lock().unwrap_or_else(PoisonError::into_inner);
    match &*place {
        Some(runtime) => Ok(runtime.clone()),
        None => Ok(place.insert(start()?).clone()),
    }
}

fn start() -> Result<Handle, Error> {
    let (reply, started) = mpsc::channel();
    let run = move || {
        actix_web::rt::System::new().block_on(async {
            drop(reply.send(Handle::current()));
            std::future::pending::<()>().await;
        });
    };
    thread::Builder::new().name(THREAD_NAME.to_owned()).spawn(run).map_err(Error::internal)?;
    started.recv().map_err(Error::internal)
}

pub(super) fn is_current() -> bool {
    thread::current().name() == Some(THREAD_NAME)
}
