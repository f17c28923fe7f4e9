//! OpenDocument's workbooks.

use std::collections::HashMap;
use std::io::{BufReader, Cursor, Read};
use std::sync::Arc;

use calamine::{Ods, Reader};
use quick_xml::events::{BytesStart, Event};
use resource_runtime::Error;
use zip::ZipArchive;

use super::damaged;
use super::formulas::UNCALCULATED;
use super::ods_size::{check_expanded_size, count};
use super::workbook::{chosen, put};
use crate::sheets::grid::{Budget, Cell, Grid, Look, Merged};

/// What the reader of values does not tell of one sheet. Cells are by their row and column, from 0.
#[derive(Default)]
struct SheetNotes {
    looks: HashMap<(u32, u32), Arc<Look>>,
    uncalculated: Vec<(u32, u32)>,
    /// With the row as the sheet numbers it.
    formulas: Vec<(String, (u32, u32))>,
    merged: Vec<Merged>,
}

pub(super) fn read(
    bytes: &[u8],
    archive: &mut ZipArchive<Cursor<&[u8]>>,
    wanted: Option<&str>,
    budget: &mut Budget,
) -> Result<Vec<Grid>, Error> {
    check_expanded_size(archive.by_name("content.xml").map_err(damaged)?, budget)?;
    let all_notes = notes(archive.by_name("content.xml").map_err(damaged)?)?;
    let mut workbook = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut all_notes: HashMap<_, _> = workbook.sheet_names().into_iter().zip(all_notes).collect();
    let mut grids = chosen(workbook.sheets_metadata(), wanted)?;
    for grid in &mut grids {
        let (range, notes) =
            (workbook.worksheet_range(&grid.name).map_err(damaged)?, all_notes.remove(&grid.name).unwrap_or_default());
        let (top, left) = range.start().unwrap_or_default();
        let mut cells: Vec<_> = range
            .used_cells()
            .map(|(row, column, data)| ((top + row as u32, left + column as u32), Some(data)))
            .collect();
        cells.extend(notes.uncalculated.into_iter().map(|place| (place, None)));
        cells.sort_by_key(|&(place, _)| place);
        for (place, data) in cells {
            match data {
                Some(data) => put(grid, budget, place, data, notes.looks.get(&place))?,
                None => grid.put(budget, place.0.saturating_add(1), place.1, Cell::Error(UNCALCULATED.into()))?,
            }
        }
        notes.formulas.iter().for_each(|(formula, place)| grid.note_formula(formula, *place));
        grid.merge(budget, &notes.merged)?;
    }
    Ok(grids)
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    Some(element.try_get_attribute(name).ok()??.value.into_owned())
}

fn span(element: &BytesStart<'_>, name: &str) -> u32 {
    u32::try_from(count(element, name)).unwrap_or(u32::MAX).max(1)
}

/// For each sheet in turn. Its size has been checked, so its repeats can be made.
fn notes(content: impl Read) -> Result<Vec<SheetNotes>, Error> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut sheets, mut rows, mut columns) = (Vec::<SheetNotes>::new(), 0..0_u32, 0..0_u32);
    // Of the current cell: its number, the text that shows it, and whether it is a formula with no value.
    let (mut number, mut shown, mut lacks_value, mut in_comment) = (None, String::new(), false, false);
    loop {
        buffer.clear();
        match (reader.read_event_into(&mut buffer).map_err(damaged)?, sheets.last_mut()) {
            (Event::Eof, _) => return Ok(sheets),
            (Event::Start(element), sheet) => match (element.name().as_ref(), sheet) {
                ("table:table", _) => {
                    sheets.push(SheetNotes::default());
                    rows = 0..0;
                }
                ("table:table-row", _) => {
                    rows = rows.end..rows.end.saturating_add(span(&element, "table:number-rows-repeated"));
                    columns = 0..0;
                }
                ("table:table-cell" | "table:covered-table-cell", Some(sheet)) => {
                    columns = columns.end..columns.end.saturating_add(span(&element, "table:number-columns-repeated"));
                    let (formula, top) = (attribute(&element, "table:formula"), rows.start.saturating_add(1));
                    (number, shown) = (attribute(&element, "office:value"), String::new());
                    lacks_value = formula.is_some() && !element.contains("office:");
                    sheet.formulas.extend(formula.map(|own| (own, (top, columns.start))));
                    let [down, across] = ["table:number-rows-spanned", "table:number-columns-spanned"]
                        .map(|name| span(&element, name) - 1);
                    sheet.merged.extend((down > 0 || across > 0).then(|| Merged {
                        rows: (top, top.saturating_add(down)),
                        columns: (columns.start, columns.start.saturating_add(across)),
                    }));
                }
                ("office:annotation", _) => in_comment = true,
                // A formula whose result is an empty text has a paragraph, and no type.
                ("text:p", _) if !in_comment => lacks_value = false,
                _ => {}
            },
            (Event::Text(text), _) if number.is_some() && !in_comment => shown.push_str(&text),
            (Event::End(element), _) if element.name().as_ref() == "office:annotation" => in_comment = false,
            (Event::End(element), Some(sheet)) if element.name().as_ref() == "table:table-cell" => {
                let places = rows.clone().flat_map(|row| columns.clone().map(move |column| (row, column)));
                if std::mem::take(&mut lacks_value) {
                    sheet.uncalculated.extend(places);
                } else if number.take().is_some_and(|number| is_styled(&number, shown.trim())) {
                    let look = Arc::new(Look::Shown(shown.trim().to_owned()));
                    sheet.looks.extend(places.map(|place| (place, Arc::clone(&look))));
                }
            }
            _ => {}
        }
    }
}

/// Grouped digits and a decimal comma are only the writer's country.
fn is_styled(number: &str, shown: &str) -> bool {
    let digits = |text: &str| text.replace(['.', ',', ' ', '\u{a0}', '\u{202f}', '\''], "");
    !shown.is_empty() && !shown.contains("E+") && digits(shown) != digits(number)
}
