//! A time cut to its hour, day or longer period. The zone's offsets are in the statement, so no server needs to know it.

use chrono::DateTime;
use resource_core::value::{Kind, Storage, Value};

use super::Table;
use crate::calendar::{Period, Shifts, Zone};
use crate::database::Dialect;
use crate::database::statement::{PERIOD_FUNCTION, Statement};

fn utc_text(second: i64) -> String {
    DateTime::from_timestamp(second, 0).unwrap_or_default().naive_utc().to_string()
}

/// A binary search for the offset at `at`.
fn offset_cases(at: &str, shifts: &[(i64, i32)]) -> String {
    match shifts.split_at(shifts.len() / 2) {
        ([], only) => only.first().map_or(0, |(_, offset)| *offset).to_string(),
        (before, after) => {
            let [earlier, later] = [before, after].map(|half| offset_cases(at, half));
            format!("IF({at} < TIMESTAMP '{}', {earlier}, {later})", utc_text(after[0].0))
        }
    }
}

impl Table {
    /// An hour is written in UTC, with no zone.
    pub(super) fn write_period(&self, out: &mut Statement, field: usize, period: Period, zone: &Zone) {
        let zone = if self.kinds[field] == Kind::Instant { zone } else { &Zone::default() };
        match self.dialect {
            Dialect::Sqlite => {
                out.sql(&format!("{PERIOD_FUNCTION}({}, {}, ", self.columns[field].name, period as u8));
                out.bind(Storage::Text, Value::Text(zone.name().to_owned())).sql(")")
            }
            Dialect::Postgres => out.sql(&self.postgres_period(field, period, &zone.shifts(period))),
            Dialect::Mysql | Dialect::Mariadb => out.sql(&self.mysql_period(field, period, &zone.shifts(period))),
        };
    }

    fn postgres_period(&self, field: usize, period: Period, Shifts(shifts): &Shifts) -> String {
        let (name, is_zoned) = (&self.columns[field].name, self.columns[field].storage == Storage::Timestamptz);
        let (stored, ty, zone) = if is_zoned {
            (name.clone(), "timestamptz", "+00")
        } else {
            (format!("{name}::timestamp"), "timestamp", "")
        };
        // The name of a zone would be looked up for each row.
        let utc = if is_zoned { format!("({name} AT TIME ZONE INTERVAL '0')") } else { stored.clone() };
        let starts: Vec<_> = shifts[1..].iter().map(|&(start, _)| format!("{}{zone}", utc_text(start))).collect();
        let offsets: Vec<_> = shifts.iter().map(|(_, offset)| offset.to_string()).collect();
        let offset = format!(
            "('{{{}}}'::interval[])[width_bucket({stored}, '{{{}}}'::{ty}[]) + 1]",
            offsets.join(","),
            starts.join(",")
        );
        let [plus, minus] =
            ["+", "-"].map(|sign| if starts.is_empty() { String::new() } else { format!(" {sign} {offset}") });
        match period {
            Period::Hour => format!("(date_trunc('hour', {utc}{plus}){minus})"),
            Period::Day => format!("({utc}{plus})::date"),
            _ => format!("date_trunc('{}', {utc}{plus})::date", period.name()),
        }
    }

    fn mysql_period(&self, field: usize, period: Period, Shifts(shifts): &Shifts) -> String {
        let utc = self.columns[field].read();
        let offset = |sign| {
            if shifts.len() == 1 {
                String::new()
            } else {
                format!(" {sign} INTERVAL {} SECOND", offset_cases(&utc, shifts))
            }
        };
        let local = format!("({utc}{})", offset('+'));
        let day = |format: &str| format!("CAST(DATE_FORMAT({local}, '{format}') AS DATE)");
        match period {
            Period::Hour => format!("(CAST(DATE_FORMAT({local}, '%Y-%m-%d %H:00:00') AS DATETIME){})", offset('-')),
            Period::Day => format!("DATE({local})"),
            Period::Week => format!("(DATE({local}) - INTERVAL WEEKDAY({local}) DAY)"),
            Period::Month => day("%Y-%m-01"),
            Period::Quarter => format!("({} + INTERVAL (QUARTER({local}) - 1) QUARTER)", day("%Y-01-01")),
            Period::Year => day("%Y-01-01"),
        }
    }
}
