//! What XLSX and ODS share: the archive, the choice of sheets, and the kinds of cell.

use std::io::Cursor;
use std::sync::Arc;

use calamine::{Data, ExcelDateTime, Sheet, SheetType, SheetVisible};
use resource_runtime::chrono::TimeDelta;
use resource_runtime::prelude::{NaiveDate, NaiveTime};
use resource_runtime::{Error, ErrorKind};
use zip::ZipArchive;

use super::{FORMATS, archive, damaged, ods, xlsx};
use crate::sheets::grid::{Budget, Cell, Grid, Look};
use crate::sheets::{bad_query, quoted};

pub(super) fn read(mut bytes: Vec<u8>, wanted: Option<&str>, budget: &mut Budget) -> Result<Vec<Grid>, Error> {
    archive::align_times(&mut bytes)?;
    let mut archive = ZipArchive::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    let signs = archive::unpack(&mut archive, budget, &xlsx::SIGNS)?;
    match ["[Content_Types].xml", "content.xml"].map(|name| archive.index_for_name(name).is_some()) {
        [true, _] => xlsx::read(&bytes, wanted, &signs, budget),
        [_, true] => ods::read(&bytes, &mut archive, wanted, budget),
        _ => Err(Error::new(
            ErrorKind::UnsupportedMediaType,
            format!("the file is a ZIP archive but no workbook; send {FORMATS}"),
        )),
    }
}

pub(super) fn chosen(sheets: &[Sheet], wanted: Option<&str>) -> Result<Vec<Grid>, Error> {
    let sheets = || sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let is_chosen = |sheet: &&Sheet| {
        wanted.map_or(sheet.visible == SheetVisible::Visible, |name| sheet.name.to_lowercase() == name.to_lowercase())
    };
    let grids: Vec<Grid> =
        sheets().filter(is_chosen).map(|sheet| Grid { name: sheet.name.clone(), ..Grid::default() }).collect();
    match wanted {
        Some(name) if grids.is_empty() => {
            let names: Vec<_> = sheets().take(20).map(|sheet| quoted(&sheet.name)).collect();
            Err(bad_query(format!("`sheet` must be {}, not {}", names.join(" or "), quoted(name))))
        }
        _ => Ok(grids),
    }
}

pub(super) fn put(
    grid: &mut Grid,
    budget: &mut Budget,
    (row, column): (u32, u32),
    data: &Data,
    look: Option<&Arc<Look>>,
) -> Result<(), Error> {
    let number = row.saturating_add(1);
    let cell = match data {
        Data::Empty => return Ok(()),
        Data::String(text) => return grid.put_text(budget, number, column, text, false),
        Data::Int(whole) => Cell::Json(whole.to_string().into()),
        Data::Float(number) => look.map_or(Cell::Number(*number), |look| Cell::Styled(*number, Arc::clone(look))),
        Data::Bool(flag) => Cell::Bool(*flag),
        Data::DateTime(serial) => {
            moment(serial).unwrap_or_else(|| Cell::Error("a date or time out of range; write it as text".into()))
        }
        Data::DateTimeIso(text) => {
            match text.parse().or_else(|_| text.parse().map(|day: NaiveDate| day.and_time(NaiveTime::MIN))) {
                Ok(at) => Cell::Moment(at),
                Err(_) => Cell::Text(text.clone()),
            }
        }
        Data::DurationIso(text) => {
            NaiveTime::parse_from_str(text, "PT%HH%MM%S%.fS").map_or_else(|_| Cell::Text(text.clone()), Cell::Clock)
        }
        Data::Error(error) => Cell::Error(error.to_string().into()),
    };
    grid.put(budget, number, column, cell)
}

fn moment(serial: &ExcelDateTime) -> Option<Cell> {
    const LAST_DAY: f64 = 2_958_466.0;
    let days = Some(serial.as_f64()).filter(|days| (0.0..LAST_DAY).contains(days))?;
    if days < 1.0 {
        return Some(Cell::Clock(NaiveTime::MIN + TimeDelta::milliseconds((days * 86_400_000.0).round() as i64)));
    }
    let (year, month, day, hour, minute, second, milli) =
        Some(serial).filter(|serial| !serial.is_duration())?.to_ymd_hms_milli();
    let day = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?;
    day.and_hms_milli_opt(hour.into(), minute.into(), second.into(), milli.into()).map(Cell::Moment)
}
