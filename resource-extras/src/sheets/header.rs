//! Which row is the header, and which field each column is for.

use std::collections::BTreeMap;

use resource_runtime::{Error, Field, FieldError};

use super::grid::{Cell, Grid, Row};
use super::{bad_query, quoted};

/// A title and notes above the header may take this many rows.
pub(super) const ROWS_SEARCHED: usize = 30;

/// What headers can mean: the members' own names, and the client's `map`.
pub(super) struct Names {
    members: Vec<&'static Field>,
    /// `None` skips the column.
    mapped: Vec<(String, Option<&'static Field>)>,
}

pub(super) struct Column {
    pub header: String,
    pub meaning: Meaning,
}

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Field(&'static Field),
    Skipped,
    Unmatched,
}

/// A sheet with its header taken off.
pub(super) struct Table {
    pub header_row: u32,
    pub columns: BTreeMap<u32, Column>,
    pub grid: Grid,
}

/// Without case, spaces and dashes.
pub(super) fn plain(name: &str) -> String {
    name.chars()
        .filter(|&c| !(c.is_whitespace() || "-_–—\u{feff}\u{200b}\"*:".contains(c)))
        .flat_map(char::to_lowercase)
        .collect()
}

impl Names {
    pub(super) fn new(members: Vec<&'static Field>, maps: Vec<String>) -> Result<Self, Error> {
        let mut names = Self { members, mapped: Vec::new() };
        for map in maps {
            let (header, field) = map
                .rsplit_once(':')
                .ok_or_else(|| bad_query(format!("`map` must be `Header:field`, not {}", quoted(&map))))?;
            let unknown =
                || bad_query(format!("`map` names {}, which is none of the fields: {}", quoted(field), names.listed()));
            let field = if field.is_empty() { None } else { Some(names.member(field).ok_or_else(unknown)?) };
            if names.mapped.iter().any(|(earlier, _)| earlier == header) {
                return Err(bad_query(format!("`map` names the header {} twice", quoted(header))));
            }
            names.mapped.push((header.to_owned(), field));
        }
        Ok(names)
    }

    fn listed(&self) -> String {
        self.members.iter().map(|member| member.wire_name()).collect::<Vec<_>>().join(", ")
    }

    /// By its wire name, or else by its label if no other member has that too.
    fn member(&self, header: &str) -> Option<&'static Field> {
        let wanted = plain(header);
        let only = |name: fn(&Field) -> &'static str| {
            let mut found = self.members.iter().filter(|member| plain(name(member)) == wanted);
            found.next().filter(|_| found.next().is_none())
        };
        self.members
            .iter()
            .find(|member| member.wire_name() == header)
            .or_else(|| only(Field::wire_name))
            .or_else(|| only(Field::label))
            .copied()
    }

    fn meaning(&self, header: &str) -> Meaning {
        let exact = self.mapped.iter().find(|(own, _)| own == header);
        match exact.or_else(|| self.mapped.iter().find(|(own, _)| plain(own) == plain(header))) {
            Some((_, field)) => field.map_or(Meaning::Skipped, Meaning::Field),
            None => self.member(header).map_or(Meaning::Unmatched, Meaning::Field),
        }
    }

    pub(super) fn knows(&self, header: &str) -> bool {
        !matches!(self.meaning(header), Meaning::Unmatched)
    }

    /// The position of the header, and how many of its cells are known. Only rows with fewer cells can be titles above it.
    fn find_header(&self, rows: &[Row]) -> (usize, usize) {
        let (mut widest, mut best) = (0, (0, 0));
        for (position, row) in rows.iter().take(ROWS_SEARCHED).enumerate() {
            let known =
                row.cells.iter().filter(|(_, cell)| matches!(cell, Cell::Text(text) if self.knows(text))).count();
            let is_wider = row.cells.len() > widest;
            if (known > best.1 && (is_wider || known == row.cells.len())) || (best.1 == 0 && is_wider) {
                best = (position, known);
            }
            widest = widest.max(row.cells.len());
            // A JSON file's names.
            if row.number == 0 {
                break;
            }
        }
        best
    }

    /// The one sheet that is about this resource.
    pub(super) fn table(&self, mut grids: Vec<Grid>) -> Result<Table, Error> {
        grids.retain(|grid| !grid.rows.is_empty());
        if grids.iter().any(|grid| self.find_header(&grid.rows).1 > 0) {
            grids.retain(|grid| self.find_header(&grid.rows).1 > 0);
        }
        if grids.len() > 1 {
            let names: Vec<_> = grids.iter().take(20).map(|grid| quoted(&grid.name)).collect();
            let errors = grids.iter().take(20).map(|grid| FieldError::of_row(&grid.name).with_code("sheet"));
            return Err(Error::bad_request(format!(
                "the file has several sheets; choose {} with `sheet`",
                names.join(" or ")
            ))
            .with_code("sheet")
            .with_errors(errors));
        }
        let mut grid = grids.pop().ok_or_else(|| Error::bad_request("the file is empty").with_code("file"))?;
        let header = grid
            .rows
            .drain(..=self.find_header(&grid.rows).0)
            .next_back()
            .ok_or_else(|| Error::internal("a sheet has no header"))?;
        let mut headers: BTreeMap<u32, String> =
            header.cells.iter().map(|(column, cell)| (*column, cell.shown().trim().to_owned())).collect();
        for (column, _) in grid.rows.iter().flat_map(|row| &row.cells) {
            headers.entry(*column).or_insert_with(|| format!("Column {}", letters(*column)));
        }
        if let Some((absent, _)) =
            self.mapped.iter().find(|(own, _)| !headers.values().any(|header| plain(header) == plain(own)))
        {
            return Err(bad_query(format!("`map` names the header {}, which the file does not have", quoted(absent))));
        }
        let columns =
            headers.into_iter().map(|(column, header)| (column, Column { meaning: self.meaning(&header), header }));
        Ok(Table { header_row: header.number, columns: columns.collect(), grid })
    }

    /// Refuses columns that mean nothing or the same, and the lack of one for a member that `is_required`.
    pub(super) fn check(&self, table: &Table, is_required: impl Fn(&Field) -> bool) -> Result<(), Error> {
        let (mut errors, mut seen) = (Vec::new(), Vec::<(&Field, &str)>::new());
        for (&position, Column { header, meaning }) in &table.columns {
            let first_use = || {
                table
                    .grid
                    .rows
                    .iter()
                    .find(|row| row.cells.iter().any(|(column, _)| *column == position))
                    .map(|row| row.number)
            };
            let (error, row) = match *meaning {
                Meaning::Unmatched => {
                    let advice = format!("give its field with `map={header}:field`, or skip it with `map={header}:`");
                    match header.starts_with("Column ") && errors.len() < 20 {
                        true => (
                            FieldError::of_row(format!(
                                "{header} has a value but no header: mend the row, or {advice}"
                            )),
                            first_use(),
                        ),
                        false => (
                            FieldError::of_row(format!(
                                "the column {} matches no field ({}): {advice}",
                                quoted(header),
                                self.listed()
                            )),
                            None,
                        ),
                    }
                }
                Meaning::Field(field) => match seen.iter().find(|(own, _)| std::ptr::eq(*own, field)) {
                    Some((_, earlier)) => (
                        FieldError::new(
                            field.wire_name(),
                            format!("is in both {} and {}", quoted(earlier), quoted(header)),
                        ),
                        None,
                    ),
                    None => {
                        seen.push((field, header));
                        continue;
                    }
                },
                Meaning::Skipped => continue,
            };
            errors.push(error.with_code("column").in_sheet(row.unwrap_or(table.header_row), Some(header)));
        }
        let lacking = self
            .members
            .iter()
            .filter(|member| is_required(member) && !seen.iter().any(|(own, _)| std::ptr::eq(*own, **member)));
        let lacking = lacking.filter(|_| !table.grid.rows.is_empty());
        errors.extend(lacking.map(|member| {
            FieldError::new(member.wire_name(), "is required, and no column has it")
                .with_code("required")
                .in_sheet(table.header_row, None)
        }));
        if errors.is_empty() { Ok(()) } else { Err(Error::invalid(errors)) }
    }
}

/// 0 is A, and 26 is AA.
fn letters(column: u32) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.to_string() } else { format!("{}{last}", letters(column / 26 - 1)) }
}
