//! The rows of an import that failed, as a file with their errors beside them.

use std::collections::BTreeMap;

use actix_web::web::Bytes;
use resource_runtime::prelude::NaiveTime;
use resource_runtime::{Error, Field, Kind, Value};
use rust_xlsxwriter::{Format, Workbook, XlsxError};

use super::grid::{Cell, Look};
use super::header::{Meaning, REMARKS, Table};
use super::write::{BYTE_ORDER_MARK, FileFormat, Formats, csv, write_cell};

static TEXT: Field = Field::new(Kind::Text, true);
static NUMBER: Field = Field::new(Kind::F64, true);
/// As many characters as a cell holds, with room for an apostrophe.
const LONGEST_CELL: usize = 32_766;

/// `None` if no error is about a row of data, or if the rows do not fit the format.
pub(super) fn file(table: &Table, error: &Error, format: FileFormat) -> Option<Bytes> {
    let mut messages = BTreeMap::<u32, Vec<String>>::new();
    for own in error.errors() {
        let message = own
            .column()
            .or(own.field())
            .map_or_else(|| own.message().to_owned(), |name| format!("{name} {}", own.message()));
        messages.entry(own.row().filter(|&row| row != table.header.number)?).or_default().push(message);
    }
    // Those of an earlier file of failed rows are replaced.
    let columns = || {
        table
            .columns
            .iter()
            .filter(|(_, own)| !(matches!(own.meaning, Meaning::Skipped) && REMARKS.contains(&own.header.as_str())))
    };
    let headers = columns().map(|(_, own)| own.header.as_str()).chain(REMARKS);
    let mut rows = vec![headers.map(|header| Some(Cell::Text(header.to_owned()))).collect::<Vec<_>>()];
    for row in &table.grid.rows {
        let Some(messages) = messages.get(&row.number) else { continue };
        let remarks =
            [Cell::Number(row.number.into()), Cell::Text(messages.join("; ").chars().take(LONGEST_CELL).collect())];
        rows.push(columns().map(|(&column, _)| row.cell(column).cloned()).chain(remarks.map(Some)).collect());
    }
    let fields = vec![&TEXT; rows[0].len()];
    match format {
        _ if rows.len() == 1 => None,
        FileFormat::Csv => csv(BYTE_ORDER_MARK, &fields, rows.iter().map(|row| row.iter().map(as_text).collect())).ok(),
        FileFormat::Xlsx => workbook(rows).ok().map(Bytes::from),
    }
}

/// What an import reads as it did the cell.
fn as_text(cell: &Option<Cell>) -> Value {
    match cell {
        None => Value::Null,
        Some(Cell::Json(source)) if &**source == "null" => Value::Null,
        // What it held is gone, and must not come back as a text.
        Some(Cell::Error(_) | Cell::Rounded(_)) => Value::Text(super::grid::LOST.to_owned()),
        Some(cell) => Value::Text(cell.shown()),
    }
}

fn workbook(rows: Vec<Vec<Option<Cell>>>) -> Result<Vec<u8>, XlsxError> {
    let (mut workbook, formats) = (Workbook::new(), Formats::new());
    let sheet = workbook.add_worksheet();
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..=u16::MAX).zip(cells) {
            let value = match &cell {
                Some(header) if row == 0 => {
                    formats.start_column(sheet, column, &header.shown(), &NUMBER)?;
                    continue;
                }
                Some(Cell::Styled(number, look)) => match &**look {
                    Look::Format(code) => {
                        sheet.write_number_with_format(row, column, *number, &Format::new().set_num_format(code))?;
                        continue;
                    }
                    Look::Shown(_) => as_text(&cell),
                },
                Some(Cell::Number(number)) => Value::F64(*number),
                Some(Cell::Bool(flag)) => Value::Bool(*flag),
                Some(Cell::Moment(at)) if at.time() == NaiveTime::MIN => Value::Date(at.date()),
                Some(Cell::Moment(at)) => Value::DateTime(*at),
                _ => as_text(&cell),
            };
            write_cell(sheet, (row, column), &NUMBER, value, &formats)?;
        }
    }
    workbook.save_to_buffer()
}
