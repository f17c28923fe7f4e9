//! A timestamp as text. chrono writes one a character at a time, which took a third of the time of a row's JSON.

use std::fmt;

use chrono::{Datelike, NaiveDateTime, Timelike};

pub(super) fn write(f: &mut fmt::Formatter<'_>, at: NaiveDateTime, zone: &str) -> fmt::Result {
    let (year @ 0..=9_999, nanoseconds @ 0..1_000_000_000) = (at.year().cast_unsigned(), at.nanosecond()) else {
        return write!(f, "{}T{}{zone}", at.date(), at.time());
    };
    let mut text = *b"0000-00-00T00:00:00.000000000";
    let parts = [
        (4, year),
        (7, at.month()),
        (10, at.day()),
        (13, at.hour()),
        (16, at.minute()),
        (19, at.second()),
        (29, nanoseconds),
    ];
    for (mut end, mut number) in parts {
        while number > 0 {
            end -= 1;
            text[end] += (number % 10) as u8;
            number /= 10;
        }
    }
    let length =
        [(1_000_000_000, 19), (1_000_000, 23), (1_000, 26)].into_iter().find(|(unit, _)| nanoseconds % unit == 0);
    f.write_str(str::from_utf8(&text[..length.map_or(text.len(), |(_, length)| length)]).map_err(|_| fmt::Error)?)?;
    f.write_str(zone)
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, SecondsFormat};

    use crate::value::Value;

    #[test]
    fn it_is_spelled_as_chrono_spells_it() {
        for seconds in (-70_000_000_000..260_000_000_000).step_by(99_999_989) {
            for nanoseconds in [0, 1, 1_000, 20_000_000, 999_999_999] {
                let at = DateTime::from_timestamp(seconds, nanoseconds).unwrap();
                assert_eq!(Value::Instant(at).to_string(), at.to_rfc3339_opts(SecondsFormat::AutoSi, true));
            }
        }
    }
}
