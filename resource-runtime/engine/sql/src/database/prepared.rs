//! The bound on a connection's prepared statements. Diesel keeps every one, and clients choose the
//! shapes of queries, so without this they could fill the memory of both server and database.

use std::collections::HashSet;

/// MariaDB allows 16,382 prepared statements over all of its connections.
const MAX_SHAPES: usize = 200;
const MAX_TOTAL_BYTES: usize = 128 * 1024;
const MAX_SHAPE_BINDS: usize = 2_000;
/// So that shapes seen once do not keep the busy ones out for good.
const MISSES_BEFORE_RESET: usize = 5_000;

/// The statements that one connection keeps prepared.
#[derive(Default)]
pub(super) struct PreparedStatements {
    admitted: HashSet<Box<str>>,
    bytes: usize,
    misses: usize,
}

impl PreparedStatements {
    /// Whether the statement may be kept prepared.
    pub(super) fn admit(&mut self, sql: &str, binds: usize) -> bool {
        if self.admitted.contains(sql) {
            return true;
        }
        if binds > MAX_SHAPE_BINDS || sql.len() > MAX_TOTAL_BYTES / 8 {
            return false;
        }
        if self.admitted.len() >= MAX_SHAPES || self.bytes + sql.len() > MAX_TOTAL_BYTES {
            self.misses += 1;
            return false;
        }
        self.bytes += sql.len();
        self.admitted.insert(sql.into())
    }

    pub(super) fn is_stale(&self) -> bool {
        self.misses >= MISSES_BEFORE_RESET
    }
}
