//! What the operator must hear of, even in a program that has set up no log.

use std::io::Write;

use tracing::level_filters::LevelFilter;

const LOG_TARGET: &str = "resource_runtime::logging";

/// Writes to standard error if there is neither a `tracing` subscriber nor a `log` logger, and says whether it did.
pub(crate) fn print_if_no_logger(message: impl FnOnce() -> String) -> bool {
    let has_no_logger = LevelFilter::current() == LevelFilter::OFF && log::max_level() == log::LevelFilter::Off;
    if has_no_logger {
        drop(writeln!(std::io::stderr(), "{}", message()));
    }
    has_no_logger
}

pub fn warn_at_start(message: &str) {
    if !print_if_no_logger(|| format!("warning: {message}")) {
        tracing::warn!(target: LOG_TARGET, "{message}");
    }
}
