//! What the operator must hear of, even in a program that has set up no log.

use std::io::Write;

use tracing::level_filters::LevelFilter;

const LOG_TARGET: &str = "resource_runtime::logging";

/// Writes to standard error if there is neither a `tracing` subscriber nor a `log` logger, and says whether it did.
pub fn print_if_no_logger(message: impl FnOnce() -> String) -> bool {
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

/// Logs an error that no caller is told of. `what` says what has failed, in a sentence.
#[macro_export]
macro_rules! log_failure {
    (target: $target:expr, $error:expr, $what:literal $(, $($fields:tt)+)?) => {{
        let cause = $error.cause_text();
        if !$crate::logging::print_if_no_logger(|| format!("{}: {cause}", $what)) {
            tracing::error!(target: $target, $($($fields)+,)? %cause, $what);
        }
    }};
}
