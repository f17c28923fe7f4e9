//! Days and longer periods, in a time zone.

use chrono::{DateTime, Datelike, Days, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc};
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use resource_core::value::{Kind, Value};

/// 0001-01-03 and 9999-12-30. Outside these no offset applies, so that no day leaves the years that can be stored.
const FIRST_SHIFT: i64 = -62_135_424_000;
const LAST_SHIFT: i64 = 253_402_128_000;
/// The start of 2100. Summer time is followed until then.
const END_OF_RULES: i64 = 4_102_444_800;

/// What times are cut to. A week starts on Monday.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
}

impl Period {
    pub const ALL: [Self; 6] = [Self::Hour, Self::Day, Self::Week, Self::Month, Self::Quarter, Self::Year];

    pub fn name(self) -> &'static str {
        ["hour", "day", "week", "month", "quarter", "year"][self as usize]
    }

    /// The kind of its start, if a value of `kind` can be cut to it.
    pub fn kind(self, kind: Kind) -> Option<Kind> {
        match (self, kind) {
            (Self::Hour, Kind::Instant | Kind::DateTime) => Some(kind),
            (Self::Hour, _) => None,
            (_, Kind::Instant | Kind::DateTime | Kind::Date) => Some(Kind::Date),
            _ => None,
        }
    }

    /// The start of the period that holds `value`. An hour starts at an instant, since a clock may show it twice.
    pub(crate) fn start(self, value: Value, shifts: &Shifts) -> Value {
        let (local, offset) = match value {
            Value::Date(day) => (day.into(), TimeDelta::zero()),
            Value::DateTime(at) => (at, TimeDelta::zero()),
            Value::Instant(at) => {
                let offset = TimeDelta::seconds(shifts.at(at.timestamp()).into());
                (at.naive_utc().checked_add_signed(offset).unwrap_or(NaiveDateTime::MAX), offset)
            }
            other => return other,
        };
        let day = local.date();
        let first_of = |month0: u32| NaiveDate::from_ymd_opt(day.year(), month0 + 1, 1);
        let start = match self {
            Self::Hour => {
                let hour = NaiveDateTime::from(day) + TimeDelta::hours(local.hour().into());
                return if let Value::Instant(_) = value {
                    Value::Instant((hour - offset).and_utc())
                } else {
                    Value::DateTime(hour)
                };
            }
            Self::Day => Some(day),
            Self::Week => day.checked_sub_days(Days::new(day.weekday().num_days_from_monday().into())),
            Self::Month => first_of(day.month0()),
            Self::Quarter => first_of(day.month0() / 3 * 3),
            Self::Year => first_of(0),
        };
        Value::Date(start.unwrap_or(day))
    }
}

/// A zone's offsets in seconds, each with the Unix time that it applies from. Every backend cuts times by these.
#[derive(Clone, Debug)]
pub(crate) struct Shifts(pub Vec<(i64, i32)>);

impl Shifts {
    fn at(&self, second: i64) -> i32 {
        self.0[self.0.partition_point(|&(start, _)| start <= second).saturating_sub(1)].1
    }
}

/// A time zone, with its summer time.
#[derive(Clone, Debug)]
pub struct Zone {
    name: String,
    rules: TimeZone,
}

impl Default for Zone {
    fn default() -> Self {
        Self { name: "UTC".to_owned(), rules: TimeZone::UTC }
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
        Some(Self { name, rules })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Where an hour starts depends only on the part of an offset that is no whole hour.
    pub(crate) fn shifts(&self, period: Period) -> Shifts {
        let first = Timestamp::from_second(FIRST_SHIFT).unwrap_or(Timestamp::MIN);
        let changes =
            self.rules.following(first).map(|change| (change.timestamp().as_second(), change.offset().seconds()));
        let mut all = vec![(i64::MIN, 0), (FIRST_SHIFT, self.rules.to_offset(first).seconds())];
        all.extend(changes.take_while(|&(start, _)| start < END_OF_RULES).chain([(LAST_SHIFT, 0)]));
        all.iter_mut().filter(|_| period == Period::Hour).for_each(|(_, offset)| *offset %= 3_600);
        all.dedup_by_key(|(_, offset)| *offset);
        Shifts(all)
    }

    /// The date that a calendar here shows at that instant.
    pub fn day_at(&self, at: DateTime<Utc>) -> NaiveDate {
        let offset = Timestamp::from_second(at.timestamp()).map_or(0, |at| self.rules.to_offset(at).seconds());
        (at + chrono::TimeDelta::seconds(offset.into())).date_naive()
    }

    /// The first instant of `day`, which is not always at midnight.
    pub fn start_of(&self, day: NaiveDate) -> DateTime<Utc> {
        let midnight = day.and_time(NaiveTime::MIN).and_utc();
        let local = Timestamp::from_second(midnight.timestamp()).map(|at| TimeZone::UTC.to_datetime(at));
        let start = local.and_then(|local| self.rules.to_timestamp(local)).ok();
        start.and_then(|start| DateTime::from_timestamp(start.as_second(), 0)).unwrap_or(midnight)
    }
}

pub(crate) fn utc_text(second: i64) -> String {
    DateTime::from_timestamp(second, 0).unwrap_or_default().naive_utc().to_string()
}
