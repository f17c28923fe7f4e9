//! CSV and TSV.

use std::borrow::Cow;
use std::io::Read;

use csv::{Reader, ReaderBuilder, StringRecord};
use resource_runtime::Error;

use super::damaged;

use crate::sheets::grid::{Budget, Grid};
use crate::sheets::header::{Names, ROWS_SEARCHED};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// For a file of one column. No text has it, since none has a NUL.
const NO_SEPARATOR: u8 = 0;
/// A line after the file's own. A quote that is never closed swallows it, and the parser would not say so.
const LAST_LINE: &str = "\n\u{1}";
/// No header is further in.
const SEARCHED_BYTES: usize = 256 << 10;
/// As in a spreadsheet.
const MAX_COLUMNS: usize = 16_384;

fn reader<R: Read>(source: R, separator: u8) -> Reader<R> {
    ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(source)
}

pub(super) fn read(text: &str, names: &Names, budget: &mut Budget) -> Result<Grid, Error> {
    // Excel takes this line as an instruction, and does not number it.
    let (text, separator) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', separator, b'\r' | b'\n', ..] => {
            let rest = &text[5..];
            (rest.strip_prefix("\r\n").unwrap_or(&rest[1..]), *separator)
        }
        _ => (text, likeliest_separator(text, names)),
    };
    let text = &*without_spaces(text, separator, names);
    let mut grid = Grid { suggests_point: [b',', NO_SEPARATOR].contains(&separator), ..Grid::default() };
    let mut reader = reader(text.as_bytes().chain(LAST_LINE.as_bytes()), separator);
    let (mut record, mut number) = (StringRecord::new(), 0_u32);
    loop {
        number = number.saturating_add(1 + empty_lines(text.as_bytes(), reader.position().byte() as usize));
        if !reader.read_record(&mut record).map_err(damaged)? || (record.len() == 1 && record[0] == LAST_LINE[1..]) {
            return Ok(grid);
        }
        if record.as_slice().ends_with(LAST_LINE) && reader.position().byte() as usize > text.len() + 1 {
            return Err(damaged(format!("a quotation mark in row {number} is never closed")));
        }
        if record.len() > MAX_COLUMNS {
            return Err(crate::transfer::too_large(MAX_COLUMNS, "columns in an import"));
        }
        for (column, cell) in (0..).zip(&record) {
            grid.put_text(budget, number, column, cell, true)?;
        }
    }
}

/// Where the header has a space after each separator, that space is part of the separator in every row.
fn without_spaces<'t>(text: &'t str, separator: u8, names: &Names) -> Cow<'t, str> {
    let start = &text.as_bytes()[..text.len().min(SEARCHED_BYTES)];
    let known = |record: &StringRecord| record.iter().filter(|cell| names.knows(cell)).count();
    let records: Vec<_> = reader(start, separator).into_records().take(ROWS_SEARCHED).flatten().collect();
    let header = records.iter().rev().max_by_key(|record| known(record));
    if !header.is_some_and(|header| header.len() > 1 && header.iter().skip(1).all(|cell| cell.starts_with(' '))) {
        return text.into();
    }
    let (mut out, mut is_quoted, mut last) = (String::with_capacity(text.len()), false, '\n');
    let (separator, mut may_open) = (char::from(separator), true);
    for c in text.chars() {
        if !(c == ' ' && last == separator && !is_quoted) {
            out.push(c);
            // A quote opens only at a cell's start, or straight after one that closed.
            let toggles = c == '"' && (is_quoted || may_open);
            is_quoted ^= toggles;
            may_open = !is_quoted && (toggles || [separator, '\n', '\r'].contains(&c));
        }
        last = c;
    }
    out.into()
}

/// The parser passes over empty lines, but a spreadsheet numbers them. `start` may be within the last record's line end.
fn empty_lines(text: &[u8], start: usize) -> u32 {
    let ends = (start..text.len()).take_while(|&at| matches!(text[at], b'\r' | b'\n'));
    ends.filter(|&at| !(text[at] == b'\n' && at > 0 && text[at - 1] == b'\r'))
        .count()
        .try_into()
        .unwrap_or(u32::MAX - 1)
}

/// The one under which some early row names the most fields, or else has the most cells.
fn likeliest_separator(text: &str, names: &Names) -> u8 {
    let score = |separator: u8| {
        let records = reader(&text.as_bytes()[..text.len().min(SEARCHED_BYTES)], separator)
            .into_records()
            .take(ROWS_SEARCHED)
            .flatten();
        let scores = records.map(|record| (record.iter().filter(|cell| names.knows(cell)).count(), record.len()));
        scores.max().unwrap_or_default()
    };
    match SEPARATORS.into_iter().rev().map(|separator| (score(separator), separator)).max_by_key(|&(score, _)| score) {
        Some(((1, 1), _)) | None => NO_SEPARATOR,
        Some((_, separator)) => separator,
    }
}
