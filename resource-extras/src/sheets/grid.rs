//! A sheet's cells, whatever format they came in.

use resource_runtime::Error;
use resource_runtime::prelude::{NaiveDateTime, NaiveTime};

use super::Sheets;
use super::escape::unescape;
use crate::transfer::too_large;

const CELLS_PER_ROW: usize = 40;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cell {
    Text(String),
    Number(f64),
    Bool(bool),
    Moment(NaiveDateTime),
    Clock(NaiveTime),
    /// The source of a value in a JSON file.
    Json(Box<str>),
    /// Such as `#DIV/0!`.
    Error(Box<str>),
}

impl Cell {
    /// As a person would read it.
    pub(super) fn shown(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => number.to_string(),
            Self::Bool(flag) => flag.to_string(),
            Self::Moment(at) if at.time() == NaiveTime::MIN => at.date().to_string(),
            Self::Moment(at) => at.to_string(),
            Self::Clock(time) => time.to_string(),
            Self::Json(source) => resource_runtime::serde_json::from_str(source).unwrap_or_else(|_| source.to_string()),
            Self::Error(source) => source.to_string(),
        }
    }
}

/// It has at least one cell.
pub(super) struct Row {
    /// As the user's spreadsheet numbers it.
    pub number: u32,
    /// Those that are not blank, each with its column, from 0.
    pub cells: Vec<(u32, Cell)>,
}

#[derive(Default)]
pub(super) struct Grid {
    pub name: String,
    pub rows: Vec<Row>,
    /// The file is separated by commas, as it is only where a point marks decimals.
    pub suggests_point: bool,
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
        if text.trim().is_empty() {
            Ok(())
        } else {
            self.put(budget, number, column, Cell::Text(unescape(text.to_owned(), formulas)))
        }
    }

    /// Adds a cell to the last row, or to a new one.
    pub(super) fn put(&mut self, budget: &mut Budget, number: u32, column: u32, cell: Cell) -> Result<(), Error> {
        let bytes = if let Cell::Text(text) = &cell { text.len() as u64 } else { 0 };
        budget.check(1, bytes)?;

        (budget.cells, budget.bytes) = (budget.cells + 1, budget.bytes + bytes);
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
