//! Dates and times as people write them.

use std::borrow::Cow;

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use resource_runtime::Kind;
use resource_runtime::chrono::{FixedOffset, Month, NaiveDateTime, TimeDelta, Weekday};
use resource_runtime::prelude::{NaiveDate, NaiveTime};

use crate::sheets::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    /// It matters only where the year has two digits.
    Ymd,
}

/// What the client says of dates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Years {
    pub order: Option<DateOrder>,
    /// The first of the hundred years that two digits can stand for.
    pub century: Option<u16>,
}

impl Years {
    /// `text`, with its year in full.
    pub(super) fn in_full(self, text: &str) -> Result<Cow<'_, str>, String> {
        let day = split(text).0.trim_end();
        let parts: Vec<_> = day.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
        let is_short = |part: &str| part.len() == 2 && part.bytes().all(|byte| byte.is_ascii_digit());
        let is_full = |part: &&str| part.len() >= 4 && part.bytes().all(|byte| byte.is_ascii_digit());
        let (year, start) = match (&parts[..], self.order) {
            _ if parts.iter().any(is_full) => return Ok(text.into()),
            ([year, _, _], Some(DateOrder::Ymd)) if is_short(year) => (year, day.find(year)),
            ([.., _, _, year], _) if is_short(year) => (year, day.rfind(year)),
            _ => return Ok(text.into()),
        };
        let refuse = |why: &str| Err(format!("is {}, {why}", quoted(text)));
        let (Some(century), Some(start), Ok(year)) = (self.century, start, year.parse::<u16>()) else {
            return refuse(
                "whose year has two digits; give the first year that they can mean, as in `century=2000` or `century=1950`",
            );
        };
        if self.order.is_none() && day.split('-').all(is_short) {
            return refuse("where the year could be first or last; say which with `date_order=ymd`, `dmy` or `mdy`");
        }
        Ok(format!("{}{}{}", &text[..start], century + (year + 100 - century % 100) % 100, &text[start + 2..]).into())
    }
}

impl DateOrder {
    pub(super) const BOTH: [Self; 2] = [Self::Dmy, Self::Mdy];
}

/// Cuts a text before its time of day.
fn split(text: &str) -> (&str, &str) {
    let Some(colon) = text.find(':') else { return (text, "") };
    let (day, time) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (day.strip_suffix(['T', 't']).unwrap_or(day).trim_end_matches([' ', ',']), time)
}

/// The day under each order. They are the same wherever the spelling itself shows the order.
fn readings(text: &str) -> [Option<NaiveDate>; 2] {
    let words =
        text.split([' ', ',', '-', '/', '.']).filter(|word| !word.is_empty() && word.parse::<Weekday>().is_err());
    let month = |word: &str| {
        word.replace("ept", "ep")
            .replace("epember", "eptember")
            .parse::<Month>()
            .ok()
            .map(|month| month.number_from_month())
    };
    let small = |word: &str| {
        Some(["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word))
            .filter(|word| word.len() <= 2)?
            .parse()
            .ok()
    };
    let date = |year: &str, month: Option<u32>, day: &str| {
        NaiveDate::from_ymd_opt(Some(year).filter(|year| year.len() == 4)?.parse().ok()?, month?, small(day)?)
    };
    match *words.take(4).collect::<Vec<_>>() {
        [all] if all.len() == 8 && all.is_ascii() => [date(&all[..4], small(&all[4..6]), &all[6..]); 2],
        [year, middle, day] if year.len() == 4 && year.parse::<u16>().is_ok() => {
            [date(year, small(middle).or(month(middle)), day); 2]
        }
        [day, name, year] | [name, day, year] if month(name).is_some() => [date(year, month(name), day); 2],
        [first, second, year] => [date(year, small(second), first), date(year, small(first), second)],
        _ => [None; 2],
    }
}

/// The order that `text` must have, if only one fits.
pub(super) fn evidence(text: &str) -> Option<DateOrder> {
    match readings(split(text).0) {
        [Some(_), None] => Some(DateOrder::Dmy),
        [None, Some(_)] => Some(DateOrder::Mdy),
        _ => None,
    }
}

pub(super) fn clock(text: &str) -> Option<NaiveTime> {
    let text = text.replace([' ', '\u{202f}', '\u{a0}'], "").replace(',', ".").to_uppercase().replace(".M.", "M");
    ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f%p", "%I:%M%p"]
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(&text, format).ok())
}

/// `Z`, `UTC`, `+02`, `+0200` or `+02:00`.
fn offset(text: &str) -> Option<FixedOffset> {
    match text.trim().to_uppercase().trim_start_matches("UTC").trim_start_matches("GMT") {
        "" | "Z" if !text.trim().is_empty() => FixedOffset::east_opt(0),
        hours if hours.len() == 3 => format!("{hours}:00").parse().ok(),
        whole => whole.parse().ok().filter(|_| whole.len() <= 6),
    }
}

/// An offset, or an IANA name. An unencoded `+` arrives as a space.
pub(crate) fn zone(text: &str) -> Option<TimeZone> {
    let text = text.replace(' ', "+");
    match offset(&text) {
        Some(offset) => Offset::from_seconds(offset.local_minus_utc()).ok().map(TimeZone::fixed),
        None => TimeZone::get(&text).ok().filter(|zone| !zone.is_unknown()),
    }
}

/// The instant at which the zone's clocks show `local`, or why there is not just one.
fn in_zone(local: NaiveDateTime, zone: &TimeZone) -> Result<Option<String>, &'static str> {
    let Ok(civil) = local.format("%Y-%m-%dT%H:%M:%S").to_string().parse() else { return Ok(None) };
    match zone.to_ambiguous_timestamp(civil).offset() {
        AmbiguousOffset::Unambiguous { offset } => {
            let utc = local.checked_sub_signed(TimeDelta::seconds(offset.seconds().into()));
            Ok(utc.map(|utc| format!("{}T{}Z", utc.date(), utc.time())))
        }
        AmbiguousOffset::Gap { .. } => Err("a time that the clocks skip in this zone; correct it, or add its offset"),
        AmbiguousOffset::Fold { .. } => {
            Err("a time that the clocks show twice in this zone; add its offset, as in `+01:00`")
        }
    }
}

/// In the API's own spelling; `None` if it is no date at all.
pub(super) fn moment(
    text: &str,
    kind: Kind,
    order: Option<DateOrder>,
    zone: Option<&TimeZone>,
) -> Result<Option<String>, String> {
    let refuse = |why: &str| Err(format!("is {}, {why}", quoted(text)));
    let (written_day, time) = split(text);
    // Where dots part a date, the day comes first.
    let order = order.filter(|&order| order != DateOrder::Ymd);
    let day = match (order.or(written_day.contains('.').then_some(DateOrder::Dmy)), readings(written_day)) {
        (_, [None, None]) => return Ok(None),
        (Some(order), readings) => match readings[order as usize] {
            Some(day) => day,
            None => {
                return refuse(if order == DateOrder::Dmy {
                    "but the day comes first here"
                } else {
                    "but the month comes first here"
                });
            }
        },
        (None, [Some(one), Some(other)]) if one != other => {
            return refuse("which can be read in two ways; say which with `date_order=dmy` or `date_order=mdy`");
        }
        (None, [Some(day), _] | [_, Some(day)]) => day,
    };
    let (time, written_zone) = time.split_at(time.find(['Z', 'z', '+', '-', 'U', 'G']).unwrap_or(time.len()));
    let Some(time) = (if time.is_empty() { Some(NaiveTime::MIN) } else { clock(time) }) else { return Ok(None) };
    match (kind, offset(written_zone)) {
        (Kind::Date, _) if time == NaiveTime::MIN => Ok(Some(day.to_string())),
        (Kind::DateTime, _) if written_zone.is_empty() => Ok(Some(format!("{day}T{time}"))),
        (Kind::Instant, Some(zone)) => Ok(Some(format!("{day}T{time}{zone}"))),
        (Kind::Instant, None) if written_zone.is_empty() => match zone {
            Some(zone) => in_zone(day.and_time(time), zone).or_else(refuse),
            None => refuse(
                "which has no offset; give one with `timezone=Europe/Berlin`, `timezone=UTC` or `timezone=+02:00`",
            ),
        },
        _ => Ok(None),
    }
}
