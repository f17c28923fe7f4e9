//! Values as the cells of CSV and XLSX.

use actix_web::HttpResponseBuilder;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, DispositionType};
use actix_web::web::Bytes;
use resource_runtime::chrono::{Datelike, Timelike};
use resource_runtime::plugin::Call;
use resource_runtime::{Error, Field, Kind, Value};
use rust_xlsxwriter::{Format, Worksheet, XlsxError};

use super::choice;
use super::convert::EXACT_DIGITS;
use super::escape::escape;
use crate::transfer::disposition;

pub(super) const CSV: &str = "text/csv";
pub(super) const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
/// It tells Excel that a CSV file is UTF-8.
pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FileFormat {
    Csv,
    Xlsx,
}

impl FileFormat {
    pub(super) fn take(call: &mut Call<'_>, parameter: &'static str) -> Result<Option<Self>, Error> {
        choice(call, parameter, &[("csv", Self::Csv), ("xlsx", Self::Xlsx)])
    }

    /// The start of an answer that is a file to save as `name`.
    pub(super) fn response(self, status: StatusCode, name: &str) -> HttpResponseBuilder {
        let (extension, media_type) =
            if self == Self::Csv { ("csv", format!("{CSV}; charset=utf-8")) } else { ("xlsx", XLSX.to_owned()) };
        let mut response = HttpResponseBuilder::new(status);
        response.insert_header(disposition(DispositionType::Attachment, &format!("{name}.{extension}")));
        response.insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff")).content_type(media_type);
        response
    }
}

/// The formats of cells that a sheet would otherwise change.
pub(super) struct Formats {
    date: Format,
    time: Format,
    moment: Format,
    text: Format,
}

impl Formats {
    pub(super) fn new() -> Self {
        let [date, time, moment, text] =
            ["yyyy-mm-dd", "hh:mm:ss", "yyyy-mm-dd hh:mm:ss", "@"].map(|code| Format::new().set_num_format(code));
        Self { date, time, moment, text }
    }

    /// Writes a header. What is typed into a column of texts then keeps its zeros.
    pub(super) fn start_column(
        &self,
        sheet: &mut Worksheet,
        column: u16,
        header: &str,
        field: &Field,
    ) -> Result<(), XlsxError> {
        let format = match field.kind() {
            _ if field.relation().is_some() => Some(&self.text),
            Kind::Text => Some(&self.text),
            Kind::Date => Some(&self.date),
            _ => None,
        };
        format.map(|format| sheet.set_column_format(column, format)).transpose()?;
        sheet.set_freeze_panes(1, 0)?.set_column_width(column, 20)?;
        sheet.write_string_with_format(0, column, header, &Format::new().set_bold()).map(drop)
    }
}

/// `formulas` is as for [`escape`].
fn text(field: &Field, value: Value, formulas: bool) -> String {
    match (value, field.scale()) {
        (Value::Null, _) => String::new(),
        (Value::Text(text), _) => escape(text, formulas),
        (Value::Decimal(number), Some(scale)) if number.normalize().scale() <= scale => {
            format!("{number:.0$}", scale as usize)
        }
        (value @ (Value::Int(_) | Value::UInt(_) | Value::F32(_) | Value::F64(_) | Value::Decimal(_)), _) => {
            value.to_string()
        }
        (value, _) => escape(field.format(&value), formulas),
    }
}

pub(super) fn csv(start: &str, columns: &[&Field], rows: impl IntoIterator<Item = Vec<Value>>) -> Result<Bytes, Error> {
    let mut out = start.as_bytes().to_vec();
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(&mut out);
    for row in rows {
        writer
            .write_record(columns.iter().zip(row).map(|(field, value)| text(field, value, true)))
            .map_err(Error::internal)?;
    }
    writer.flush().map_err(Error::internal)?;
    drop(writer);
    Ok(out.into())
}

/// What a typed cell could not hold exactly is written as text.
pub(super) fn write_cell(
    sheet: &mut Worksheet,
    (row, column): (u32, u16),
    field: &Field,
    value: Value,
    Formats { date, time, moment, .. }: &Formats,
) -> Result<(), XlsxError> {
    let digits = |value: &Value| {
        value.to_string().trim_start_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count()
    };
    match value {
        Value::Null => return Ok(()),
        Value::Bool(flag) => sheet.write_boolean(row, column, flag),
        Value::F32(_) | Value::F64(_) | Value::Int(_) | Value::Decimal(_)
            if matches!(field.kind(), Kind::F32 | Kind::F64) || digits(&value) <= EXACT_DIGITS =>
        {
            sheet.write_number(row, column, value.to_string().parse().unwrap_or(f64::NAN))
        }
        Value::Date(day) if day.year() > 1900 => sheet.write_datetime_with_format(row, column, day, date),
        Value::Time(clock) if clock.nanosecond() == 0 => sheet.write_datetime_with_format(row, column, clock, time),
        Value::DateTime(at) if at.year() > 1900 && at.nanosecond() == 0 => {
            sheet.write_datetime_with_format(row, column, at, moment)
        }
        other => sheet.write_string(row, column, text(field, other, false)),
    }
    .map(drop)
}
