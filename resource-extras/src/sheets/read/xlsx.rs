//! Excel's workbooks.

use std::collections::{HashMap, HashSet};
use std::io::Cursor;
use std::sync::Arc;

use calamine::{DataRef, Reader, Xlsx, XlsxFormulaMetadata};
use resource_runtime::Error;

use super::damaged;
use super::formulas::UNCALCULATED;
use super::workbook::{chosen, put};
use crate::sheets::grid::{Budget, Cell, Grid, Look, Merged};

const FORMULA: &str = "f>";
const MERGED: &str = "mergeCell";
const RECALCULATED: [&str; 2] = ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""];
/// Formulas and merged cells each take another pass over a sheet, which most workbooks are spared.
pub(super) const SIGNS: [&str; 4] = [FORMULA, MERGED, RECALCULATED[0], RECALCULATED[1]];

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// `signs` are those of [`SIGNS`] that the workbook has.
pub(super) fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    signs: &HashSet<&str>,
    budget: &mut Budget,
) -> Result<Vec<Grid>, Error> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut grids = chosen(workbook.sheets_metadata(), wanted)?;
    for grid in &mut grids {
        let is_recalculated = RECALCULATED.iter().any(|sign| signs.contains(sign));
        let uncalculated =
            if signs.contains(FORMULA) { formulas(&mut workbook, grid, is_recalculated)? } else { HashSet::new() };
        values(&mut workbook, grid, &uncalculated, budget)?;
        if signs.contains(MERGED) {
            let merged =
                workbook.merge_cells_by_sheet_name(&grid.name).map_err(damaged)?.into_iter().map(|own| Merged {
                    rows: (own.start.0.saturating_add(1), own.end.0.saturating_add(1)),
                    columns: (own.start.1, own.end.1),
                });
            grid.merge(budget, &Vec::from_iter(merged))?;
        }
    }
    Ok(grids)
}

/// Notes the rows that sum up others, and returns the cells whose formula has no value.
fn formulas(workbook: &mut Workbook<'_>, grid: &mut Grid, is_recalculated: bool) -> Result<HashSet<(u32, u32)>, Error> {
    let (mut empty, mut zeros, mut has_result) = (HashSet::new(), Vec::new(), false);
    let mut cells = workbook.worksheet_cells_reader(&grid.name).map_err(damaged)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        match &cell.formula {
            None => continue,
            Some(XlsxFormulaMetadata::Normal { formula } | XlsxFormulaMetadata::Shared { formula, .. }) => {
                grid.note_formula(formula, (cell.pos.0.saturating_add(1), cell.pos.1));
            }
            Some(_) => {}
        }
        match cell.value {
            DataRef::Empty => _ = empty.insert(cell.pos),
            DataRef::Float(0.0) => zeros.push(cell.pos),
            DataRef::DateTime(serial) if serial.as_f64() == 0.0 => zeros.push(cell.pos),
            _ => has_result = true,
        }
    }
    // Libraries that cannot calculate store a zero for every formula, and ask for it to be worked out on opening.
    empty.extend(zeros.into_iter().filter(|_| is_recalculated && !has_result));
    Ok(empty)
}

/// Cell by cell: a whole range would take memory for every blank between two far corners.
fn values(
    workbook: &mut Workbook<'_>,
    grid: &mut Grid,
    uncalculated: &HashSet<(u32, u32)>,
    budget: &mut Budget,
) -> Result<(), Error> {
    let mut cells = workbook.worksheet_cells_reader(&grid.name).map_err(damaged)?;
    let codes = cells
        .styles()
        .iter()
        .enumerate()
        .filter_map(|(id, style)| Some((id, &style.number_format.as_ref()?.format_code)));
    // Excel allows no longer format.
    let codes =
        codes.filter(|(_, code)| code.len() <= 255 && !["general", "@"].contains(&code.to_lowercase().as_str()));
    let looks: HashMap<_, _> = codes.map(|(id, code)| (id, Arc::new(Look::Format(code.clone())))).collect();
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
        let (row, column) = cell.get_position();
        match uncalculated.contains(&(row, column)) {
            true => grid.put(budget, row.saturating_add(1), column, Cell::Error(UNCALCULATED.into()))?,
            false => put(grid, budget, (row, column), &cell.get_value().clone().into(), looks.get(&style))?,
        }
    }
    Ok(())
}
