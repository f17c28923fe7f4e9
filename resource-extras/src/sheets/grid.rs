//! A sheet's cells, whatever format they came in.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use resource_runtime::Error;
use resource_runtime::prelude::{NaiveDateTime, NaiveTime};

use super::Sheets;
use super::escape::{in_formula, is_rounded, unescape};
use crate::transfer::too_large;

const CELLS_PER_ROW: usize = 40;
/// What a file of failed rows has for a cell whose value is gone.
pub(super) const LOST: &str = "#TYPE-AGAIN!";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cell {
    Text(String),
    /// A text such as `9.78E+12`.
    Rounded(Box<str>),
    Number(f64),
    /// A number that the sheet shows otherwise than in plain digits.
    Styled(f64, Arc<Look>),
    Bool(bool),
    Moment(NaiveDateTime),
    Clock(NaiveTime),
    /// The source of a value in a JSON file.
    Json(Box<str>),
    /// Completes "holds …": `#DIV/0!`, say.
    Error(Box<str>),
}

/// How a sheet shows a number.
#[derive(Debug, PartialEq)]
pub(super) enum Look {
    /// Such as `00000`.
    Format(String),
    Shown(String),
}

impl Look {
    pub(super) fn is_percent(&self) -> bool {
        let (Self::Format(text) | Self::Shown(text)) = self;
        text.split(';').next().is_some_and(|first| first.trim_end().ends_with('%') && !first.contains(['\\', '"']))
    }

    /// `None` where that would round the number, or depends on the reader's country.
    pub(super) fn show(&self, number: f64) -> Option<String> {
        let shown = match self {
            Self::Format(code) if ["#,#", "0,0", "#,0", "E+", "E-"].iter().any(|part| code.contains(part)) => {
                return None;
            }
            Self::Format(code) => {
                ssfmt::NumberFormat::parse(code).ok()?.try_format(number, &Default::default()).ok()?
            }
            Self::Shown(text) => text.clone(),
        };
        let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
        let has_sign = number >= 0.0 || shown.contains(['-', '−', '(']);
        (has_sign && digits(&shown).contains(digits(&number.to_string()).trim_start_matches('0')))
            .then(|| shown.trim().to_owned())
    }
}

/// Cells that are merged: rows by their numbers, and columns from 0.
pub(super) struct Merged {
    pub rows: (u32, u32),
    pub columns: (u32, u32),
}

impl Cell {
    /// As a person would read it.
    pub(super) fn shown(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => number.to_string(),
            Self::Styled(number, look) => look.show(*number).unwrap_or_else(|| number.to_string()),
            Self::Bool(flag) => flag.to_string(),
            Self::Moment(at) if at.time() == NaiveTime::MIN => at.date().to_string(),
            Self::Moment(at) => at.to_string(),
            Self::Clock(time) => time.to_string(),
            Self::Json(source) => resource_runtime::serde_json::from_str(source).unwrap_or_else(|_| source.to_string()),
            Self::Rounded(source) | Self::Error(source) => source.to_string(),
        }
    }
}

/// It has at least one cell.
#[derive(Clone)]
pub(super) struct Row {
    /// As the user's spreadsheet numbers it.
    pub number: u32,
    /// Those that are not blank, each with its column, from 0.
    pub cells: Vec<(u32, Cell)>,
}

impl Row {
    pub(super) fn cell(&self, column: u32) -> Option<&Cell> {
        self.cells.iter().find(|(own, _)| *own == column).map(|(_, cell)| cell)
    }
}

#[derive(Default)]
pub(super) struct Grid {
    pub name: String,
    pub rows: Vec<Row>,
    /// The file is separated by commas, as it is only where a point marks decimals.
    pub suggests_point: bool,
    /// The rows with a formula that sums up its own column.
    pub summing: HashSet<u32>,
    /// The rows with a formula that is made of other rows alone, each with the nearest of those if it is only one.
    pub drawing: HashMap<u32, Option<u32>>,
    /// By row, the first and last column of cells that are merged across.
    pub spans: HashMap<u32, Vec<(u32, u32)>>,
}

/// What is left of the limits, over all sheets of a file.
pub(super) struct Budget {
    limits: Sheets,
    rows: usize,
    cells: u64,
    bytes: u64,
}

impl Budget {
    pub(super) fn new(limits: Sheets) -> Self {
        Self { limits, rows: 0, cells: 0, bytes: 0 }
    }

    pub(super) fn max_bytes(&self) -> u64 {
        self.limits.max_bytes
    }

    fn spend(&mut self, cell: Option<&Cell>) -> Result<(), Error> {
        let bytes = if let Some(Cell::Text(text)) = cell { text.len() as u64 } else { 0 };
        self.check(1, bytes)?;
        (self.cells, self.bytes) = (self.cells + 1, self.bytes + bytes);
        Ok(())
    }

    /// Fails if this much more would not fit.
    pub(super) fn check(&self, cells: u64, bytes: u64) -> Result<(), Error> {
        let most_cells = self.limits.max_rows.saturating_add(1).saturating_mul(CELLS_PER_ROW) as u64;
        match (self.cells.saturating_add(cells) > most_cells, self.bytes.saturating_add(bytes) > self.limits.max_bytes)
        {
            (true, _) => Err(too_large(most_cells, "cells in an import")),
            (_, true) => Err(too_large(self.limits.max_bytes, "bytes in a file, once unpacked")),
            _ => Ok(()),
        }
    }
}

impl Grid {
    /// White space alone is blank. `formulas` is as for [`unescape`].
    pub(super) fn put_text(
        &mut self,
        budget: &mut Budget,
        number: u32,
        column: u32,
        text: &str,
        formulas: bool,
    ) -> Result<(), Error> {
        let cell = match in_formula(text).filter(|_| formulas) {
            None if text == LOST => Cell::Error(format!("{LOST}, in place of a value that could not be read").into()),
            None if is_rounded(text) => Cell::Rounded(text.into()),
            None if !text.trim().is_empty() => Cell::Text(unescape(text.to_owned(), formulas)),
            Some(inner) if !inner.trim().is_empty() => Cell::Text(inner),
            _ => return Ok(()),
        };
        self.put(budget, number, column, cell)
    }

    /// Gives its value to each row that a merged cell reaches into, if that row has cells of its own.
    pub(super) fn merge(&mut self, budget: &mut Budget, all: &[Merged]) -> Result<(), Error> {
        let mut emptied = false;
        for &Merged { rows: (top, bottom), columns: (left, right) } in all {
            let start = self.rows.partition_point(|row| row.number < top);
            let first = self.rows.get(start).filter(|row| row.number == top).and_then(|row| row.cell(left)).cloned();
            for row in self.rows[start..].iter_mut().take_while(|row| row.number <= bottom) {
                budget.spend(first.as_ref())?;
                // What was in a cell before it was covered may still be stored.
                row.cells.retain(|(column, _)| !(left..=right).contains(column));
                let Some(cell) = first.clone().filter(|_| row.number == top || !row.cells.is_empty()) else {
                    emptied |= row.cells.is_empty();
                    continue;
                };
                row.cells.insert(row.cells.partition_point(|(column, _)| *column < left), (left, cell));
                if right > left {
                    self.spans.entry(row.number).or_default().push((left, right));
                }
            }
        }
        self.rows.retain(|row| !(emptied && row.cells.is_empty()));
        Ok(())
    }

    /// Adds a cell to the last row, or to a new one.
    pub(super) fn put(&mut self, budget: &mut Budget, number: u32, column: u32, cell: Cell) -> Result<(), Error> {
        budget.spend(Some(&cell))?;
        match self.rows.last_mut() {
            Some(row) if row.number == number => row.cells.push((column, cell)),
            // One more for the header.
            _ if budget.rows > budget.limits.max_rows => {
                return Err(too_large(budget.limits.max_rows, "rows in an import"));
            }
            last => {
                let mut cells = Vec::with_capacity(last.map_or(1, |row| row.cells.len().min(CELLS_PER_ROW)));
                cells.push((column, cell));
                self.rows.push(Row { number, cells });
                budget.rows += 1;
            }
        }
        Ok(())
    }
}
