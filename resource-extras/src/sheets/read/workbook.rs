//! XLSX and ODS.

use std::io::{self, Cursor, Read};

use calamine::{Data, ExcelDateTime, Ods, Reader, Sheet, SheetType, SheetVisible, Xlsx};
use resource_runtime::chrono::TimeDelta;
use resource_runtime::prelude::{NaiveDate, NaiveTime};
use resource_runtime::{Error, ErrorKind};
use zip::ZipArchive;

use super::{FORMATS, damaged, ods};
use crate::sheets::grid::{Budget, Cell, Grid};
use crate::sheets::{bad_query, quoted};

pub(super) fn read(bytes: &[u8], wanted: Option<&str>, budget: &mut Budget) -> Result<Vec<Grid>, Error> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_unpacked_size(&mut archive, budget)?;
    let mut grids = Vec::new();
    if archive.index_for_name("[Content_Types].xml").is_some() {
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        for mut grid in chosen(workbook.sheets_metadata(), wanted)? {
            // Cell by cell: a whole range would take memory for every blank between two far corners.
            let mut cells = workbook.worksheet_cells_reader(&grid.name).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                put(&mut grid, budget, cell.get_position(), &cell.get_value().clone().into())?;
            }
            grids.push(grid);
        }
    } else if let Ok(content) = archive.by_name("content.xml") {
        ods::check_expanded_size(content, budget)?;
        let mut workbook = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
        for mut grid in chosen(workbook.sheets_metadata(), wanted)? {
            let range = workbook.worksheet_range(&grid.name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            range.used_cells().try_for_each(|(row, column, data)| {
                put(&mut grid, budget, (top + row as u32, left + column as u32), data)
            })?;
            grids.push(grid);
        }
    } else {
        return Err(Error::new(
            ErrorKind::UnsupportedMediaType,
            format!("the file is a ZIP archive but no workbook; send {FORMATS}"),
        ));
    }
    Ok(grids)
}

/// By the sizes that the archive declares, and then by unpacking it, since those can lie.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>, budget: &Budget) -> Result<(), Error> {
    budget.check(0, archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))?;
    let mut total = 0;
    for position in 0..archive.len() {
        let entry = archive.by_index(position).map_err(damaged)?;
        total += io::copy(&mut entry.take((budget.max_bytes() - total).saturating_add(1)), &mut io::sink())
            .map_err(damaged)?;
        budget.check(0, total)?;
    }
    Ok(())
}

fn chosen(sheets: &[Sheet], wanted: Option<&str>) -> Result<Vec<Grid>, Error> {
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

fn put(grid: &mut Grid, budget: &mut Budget, (row, column): (u32, u32), data: &Data) -> Result<(), Error> {
    let number = row.saturating_add(1);
    let cell = match data {
        Data::Empty => return Ok(()),
        Data::String(text) => return grid.put_text(budget, number, column, text, false),
        Data::Int(whole) => Cell::Json(whole.to_string().into()),
        Data::Float(number) => Cell::Number(*number),
        Data::Bool(flag) => Cell::Bool(*flag),
        Data::DateTime(serial) => moment(serial).unwrap_or_else(|| Cell::Error("a date or time out of range".into())),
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
