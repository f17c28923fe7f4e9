//! What the library logs, from every thread and every test. Tell a test's lines by its own table names.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, Once};

use tracing_subscriber::filter::dynamic_filter_fn;
use tracing_subscriber::prelude::*;

/// Formatting every statement of every test would triple the suite's time.
static LISTENERS: AtomicUsize = AtomicUsize::new(0);

static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Recorder;

impl std::io::Write for Recorder {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        LINES.lock().unwrap().push(String::from_utf8_lossy(line).chars().take(2_000).collect());
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// With no subscriber, the failures that tests provoke would go to standard error.
pub fn start() {
    static START: Once = Once::new();
    START.call_once(|| {
        tracing_subscriber::fmt()
            .with_max_level(tracing::Level::TRACE)
            .with_span_events(tracing_subscriber::fmt::format::FmtSpan::CLOSE)
            .with_writer(|| Recorder)
            .finish()
            .with(dynamic_filter_fn(|_, _| LISTENERS.load(Ordering::SeqCst) > 0))
            .init()
    });
}

/// The lines that hold `marker` and were logged while `work` ran.
pub async fn during(marker: &str, work: impl Future) -> Vec<String> {
    let first = LINES.lock().unwrap().len();
    LISTENERS.fetch_add(1, Ordering::SeqCst);
    work.await;
    LISTENERS.fetch_sub(1, Ordering::SeqCst);
    LINES.lock().unwrap()[first..].iter().filter(|line| line.contains(marker)).cloned().collect()
}
