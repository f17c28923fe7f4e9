//! What the library logs, from every thread and every test. Tell a test's lines by its own table names.

use std::sync::{Mutex, Once};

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

/// The lines that hold `marker` and were logged while `work` ran.
pub async fn during(marker: &str, work: impl Future) -> Vec<String> {
    static START: Once = Once::new();
    START.call_once(|| {
        tracing_subscriber::fmt()
            .with_max_level(tracing::Level::TRACE)
            .with_span_events(tracing_subscriber::fmt::format::FmtSpan::CLOSE)
            .with_writer(|| Recorder)
            .init()
    });
    let first = LINES.lock().unwrap().len();
    work.await;
    LINES.lock().unwrap()[first..].iter().filter(|line| line.contains(marker)).cloned().collect()
}
