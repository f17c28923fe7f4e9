//! A time cut to its hour, day or longer period. The zone's offsets are in the statement, so no server needs to know it.

use chrono::DateTime;
use resource_core::value::Kind;

use super::RowSource;
use crate::calendar::{Period, Zone};
use crate::database::statement::Statement;

pub(crate) fn utc_text(second: i64) -> String {
    DateTime::from_timestamp(second, 0).unwrap_or_default().naive_utc().to_string()
}

/// A binary search for the offset at `at`.
pub(crate) fn offset_cases(at: &str, shifts: &[(i64, i32)]) -> String {
    match shifts.split_at(shifts.len() / 2) {
        ([], only) => only.first().map_or(0, |(_, offset)| *offset).to_string(),
        (before, after) => {
            let [earlier, later] = [before, after].map(|half| offset_cases(at, half));
            format!("IF({at} < TIMESTAMP '{}', {earlier}, {later})", utc_text(after[0].0))
        }
    }
}

/// An hour is written in UTC, with no zone.
pub(crate) fn write_period(source: &RowSource<'_>, out: &mut Statement, field: usize, period: Period, zone: &Zone) {
    let zone = if source.kinds[field] == Kind::Instant { zone } else { &Zone::default() };
    source.dialect.queries().write_period(out, &source.columns[field], period, zone);
}
