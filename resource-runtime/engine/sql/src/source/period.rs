//! A time cut to its hour, day or longer period. The zone's offsets are in the statement, so no server needs to know it.

use chrono::DateTime;
use resource_core::value::Kind;

use super::RowSource;
use crate::calendar::{Period, Zone};
use crate::database::statement::Statement;

pub(crate) fn utc_text(second: i64) -> String {
    DateTime::from_timestamp(second, 0).unwrap_or_default().naive_utc().to_string()
}

/// An hour is written in UTC, with no zone.
pub(crate) fn write_period(source: &RowSource<'_>, out: &mut Statement, field: usize, period: Period, zone: &Zone) {
    let zone = if source.kinds[field] == Kind::Instant { zone } else { &Zone::default() };
    source.dialect.queries().write_period(out, &source.columns[field], period, zone);
}
