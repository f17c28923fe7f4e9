//! Days and longer periods, in a time zone.

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

/// A time zone, with its summer time.
#[derive(Clone, Debug)]
pub struct Zone {
    rules: TimeZone,
}

impl Default for Zone {
    fn default() -> Self {
        Self { rules: TimeZone::UTC }
    }
}

impl Zone {
    /// Completes "must be …".
    pub const EXPECTED: &str = "a zone such as `Europe/Berlin`, or an offset such as `+02:00`";

    /// An IANA name in any case, or an offset. Its `+`, unencoded, arrives as a space.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.replace(' ', "+");
        let rules = if name.starts_with(['+', '-']) {
            let offset: chrono::FixedOffset = name.parse().ok().filter(|_| name.len() <= "+00:00".len())?;
            TimeZone::fixed(Offset::from_seconds(offset.local_minus_utc()).ok()?)
        } else {
            TimeZone::get(&name).ok().filter(|rules| !rules.is_unknown())?
        };
        Some(Self { rules })
    }

    /// The first instant of `day`, which is not always at midnight.
    pub fn start_of(&self, day: NaiveDate) -> DateTime<Utc> {
        let midnight = day.and_time(NaiveTime::MIN).and_utc();
        let local = Timestamp::from_second(midnight.timestamp()).map(|at| TimeZone::UTC.to_datetime(at));
        let start = local.and_then(|local| self.rules.to_timestamp(local)).ok();
        start.and_then(|start| DateTime::from_timestamp(start.as_second(), 0)).unwrap_or(midnight)
    }
}
