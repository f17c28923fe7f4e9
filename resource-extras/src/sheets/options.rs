//! The parameters that say how a file is to be read.

use std::ops::RangeInclusive;

use encoding_rs::Encoding;
use resource_runtime::Error;
use resource_runtime::plugin::Call;

use super::convert::{DateOrder, Mark, Spelling, zone};
use super::{bad_query, choice};

pub(super) struct ReadOptions {
    pub sheet: Option<String>,
    pub encoding: Option<&'static Encoding>,
    pub header_row: Option<u32>,
    pub spelling: Spelling,
    pub skip_rows: RowNumbers,
    pub keep_rows: RowNumbers,
}

/// Such as `4,7-9`. They are in order, and none overlaps another.
pub(super) struct RowNumbers(Vec<RangeInclusive<u32>>);

impl RowNumbers {
    fn parse(text: &str) -> Option<Self> {
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            Some((first.trim().parse::<u32>().ok()?, last.trim().parse().ok()?)).filter(|(first, last)| first <= last)
        };
        let mut all = text.split(',').filter(|part| !part.is_empty()).map(range).collect::<Option<Vec<_>>>()?;
        all.sort_unstable();
        all.dedup_by(|next, earlier| {
            let overlaps = next.0 <= earlier.1;
            earlier.1 = if overlaps { earlier.1.max(next.1) } else { earlier.1 };
            overlaps
        });
        Some(Self(all.into_iter().map(|(first, last)| first..=last).collect()))
    }

    pub(super) fn contains(&self, row: u32) -> bool {
        self.0.get(self.0.partition_point(|range| *range.end() < row)).is_some_and(|range| range.contains(&row))
    }
}

/// `expected` completes "`name` must be …".
fn take<T>(
    call: &mut Call<'_>,
    name: &'static str,
    expected: &str,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, Error> {
    let read = |text: String| read(&text).ok_or_else(|| bad_query(format!("`{name}` must be {expected}")));
    call.take_parameter(name)?.map(read).transpose()
}

impl ReadOptions {
    pub(super) fn take(call: &mut Call<'_>) -> Result<Self, Error> {
        let mut spelling = Spelling::default();
        spelling.mark = choice(call, "decimal", &[("point", Mark::Point), ("comma", Mark::Comma)])?;
        let orders = [("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy), ("ymd", DateOrder::Ymd)];
        spelling.years.order = choice(call, "date_order", &orders)?;
        spelling.years.century =
            take(call, "century", "the first of a hundred years, such as `2000` or `1950`", |year| {
                year.parse().ok().filter(|year| (1000..=9900).contains(year))
            })?;
        spelling.zone =
            take(call, "timezone", "a zone such as `Europe/Berlin`, `UTC`, or an offset such as `+02:00`", zone)?;
        let mut rows = |name| {
            take(call, name, "row numbers such as `4,7-9`", RowNumbers::parse)
                .map(|own| own.unwrap_or(RowNumbers(Vec::new())))
        };
        Ok(Self {
            skip_rows: rows("skip_rows")?,
            keep_rows: rows("keep_rows")?,
            sheet: call.take_parameter("sheet")?,
            encoding: take(call, "encoding", "a name such as `windows-1250`", |label| {
                Encoding::for_label_no_replacement(label.as_bytes())
            })?,
            header_row: take(call, "header_row", "a row's number", |row| row.parse().ok().filter(|&row| row > 0))?,
            spelling,
        })
    }
}
