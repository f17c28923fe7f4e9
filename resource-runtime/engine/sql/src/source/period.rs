//! A time cut to its hour, day or longer period. The zone's offsets are in the statement, so no server needs to know it.

use resource_core::value::Kind;

use super::RowSource;
use crate::calendar::{Period, Zone};
use crate::database::statement::Statement;

/// An hour is written in UTC, with no zone.
pub(crate) fn write_period(source: &RowSource<'_>, out: &mut Statement, field: usize, period: Period, zone: &Zone) {
    let zone = if source.kinds[field] == Kind::Instant { zone } else { &Zone::default() };
    source.dialect.queries().write_period(out, &source.columns[field], period, zone);
}
