//! Finding a pooler that the settings do not speak of.
//!
//! Diesel numbers its prepared statements for each connection. Through a pooler that shares the server's connections,
//! one client could run another's statement, and get another table's rows.

use std::sync::atomic::Ordering;
use std::time::Instant;

use resource_core::error::Error;
use resource_core::logging::warn_at_start;
use resource_core::value::{Kind, Value};

use super::statement::Statement;
use super::url::Address;

/// A direct connection has the application name from our start-up packet, where a pooler can only set it later. And its
/// server process is no older than the connection.
const SIGNS: &str = "SELECT (SELECT source <> 'client' FROM pg_settings WHERE name = 'application_name'), \
    (SELECT EXTRACT(EPOCH FROM clock_timestamp() - backend_start)::float8 FROM pg_stat_activity WHERE pid = pg_backend_pid())";
/// For clocks that run at different rates.
const SLACK_SECONDS: f64 = 0.01;

/// `started` is from before the connection was asked for. To be wrong by `true` costs only speed.
pub(super) fn is_in_front(
    address: &Address,
    started: Instant,
    load: impl FnOnce(&Statement, &[Kind]) -> Result<Vec<Vec<Value>>, Error>,
) -> Result<bool, String> {
    if address.has_pooler.load(Ordering::Relaxed) {
        return Ok(true);
    }
    let signs = load(&Statement::new(SIGNS).unprepared(), &[Kind::Bool, Kind::F64]);
    let is_pooled = signs.map_err(|error| error.cause_text())?.concat().iter().any(|sign| match sign {
        Value::F64(age) => *age > started.elapsed().as_secs_f64() + SLACK_SECONDS,
        other => *other == Value::Bool(true),
    });
    if is_pooled && !address.has_pooler.swap(true, Ordering::Relaxed) {
        let place = address.shown();
        warn_at_start(&format!(
            "{place} is behind a pooler, so no statement is kept prepared, as with `.transaction_pooling()`"
        ));
    }
    Ok(is_pooled)
}
