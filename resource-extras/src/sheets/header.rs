//! Which row is the header, and which field each column is for.

use std::collections::{BTreeMap, HashMap, HashSet};

use resource_runtime::plugin::Import;
use resource_runtime::{Error, Field, FieldError};

use super::convert::Spelling;
use super::grid::{Cell, Grid, Row};
use super::{bad_query, quoted};

/// A title and notes above the header may take this many rows.
pub(super) const ROWS_SEARCHED: usize = 30;

/// The columns that a file of failed rows adds.
pub(super) const REMARKS: [&str; 2] = ["_row", "_errors"];

/// What headers can mean: the members' own names, and the client's `map`.
pub(super) struct Names {
    members: Vec<&'static Field>,
    /// Relations and the checksum, which a header means only if it means no member.
    others: Vec<&'static Field>,
    /// `None` skips the column.
    mapped: Vec<(String, Option<&'static Field>)>,
}

pub(super) struct Column {
    /// No two are the same: the second `Name` is `Name (2)`.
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
    pub header: Row,
    /// Titles and notes.
    pub above: Vec<Row>,
    pub columns: BTreeMap<u32, Column>,
    pub grid: Grid,
}

impl Table {
    /// A column that goes by a foreign key's label, or was mapped to one, holds names if any of its cells is no key.
    pub(super) fn find_names(&mut self, import: &Import, spelling: &Spelling) {
        let headers: Vec<String> = self.columns.values().map(|column| plain(&column.header)).collect();
        let spellings = spelling.of_columns(self);
        for ((position, column), spelling) in self.columns.iter_mut().zip(spellings) {
            let Meaning::Field(field) = column.meaning else { continue };
            let own_header = plain(field.wire_name());
            let Some(relation) = import.relation_for(field).filter(|_| plain(&column.header) != own_header) else {
                continue;
            };
            let mut cells = self.grid.rows.iter().filter_map(|row| row.cell(*position));
            if headers.contains(&own_header) || cells.any(|cell| spelling.read(field, cell.clone()).is_err()) {
                column.meaning = Meaning::Field(relation);
            }
        }
    }
}

/// Without case, spaces and dashes.
pub(super) fn plain(name: &str) -> String {
    name.chars()
        .filter(|&c| !(c.is_whitespace() || "-_–—\u{feff}\u{200b}\"*:".contains(c)))
        .flat_map(char::to_lowercase)
        .collect()
}

impl Names {
    pub(super) fn new(import: &Import, maps: Vec<String>) -> Result<Self, Error> {
        let mut names = Self { members: import.members(), others: import.other_members(), mapped: Vec::new() };
        for map in maps {
            let (header, field) = map
                .rsplit_once(':')
                .ok_or_else(|| bad_query(format!("`map` must be `Header:field`, not {}", quoted(&map))))?;
            let unknown =
                || bad_query(format!("`map` names {}, which is none of the fields: {}", quoted(field), names.listed()));
            let field = if field.is_empty() { None } else { Some(names.member(field).ok_or_else(unknown)?) };
            names.mapped.push((header.to_owned(), field));
        }
        Ok(names)
    }

    fn listed(&self) -> String {
        let relations = self.others.iter().filter(|own| own.relation().is_some());
        self.members.iter().chain(relations).map(|member| member.wire_name()).collect::<Vec<_>>().join(", ")
    }

    /// By its wire name, or else by its label if no other member has that too.
    fn member(&self, header: &str) -> Option<&'static Field> {
        let wanted = plain(header);
        let only = |members: &[&'static Field], name: fn(&Field) -> &'static str| {
            let mut found = members.iter().copied().filter(|member| plain(name(member)) == wanted);
            found.next().filter(|_| found.next().is_none())
        };
        let among = |members: &[&'static Field]| {
            let exact = members.iter().copied().find(|member| member.wire_name() == header);
            exact.or_else(|| only(members, Field::wire_name)).or_else(|| only(members, Field::label))
        };
        // A column of one's own called `Checksum` is not ours.
        among(&self.members)
            .or_else(|| among(&self.others).filter(|own| own.relation().is_some() || own.wire_name() == header))
    }

    /// The `map`s for a header: those that spell it so, or else those that match it.
    fn maps(&self, header: &str) -> Vec<Meaning> {
        let (is_exact, wanted) = (self.mapped.iter().any(|(own, _)| own == header), plain(header));
        let maps = self.mapped.iter().filter(|(own, _)| if is_exact { own == header } else { plain(own) == wanted });
        maps.map(|(_, field)| field.map_or(Meaning::Skipped, Meaning::Field)).collect()
    }

    fn meaning(&self, header: &str) -> Meaning {
        let own = || match self.member(header) {
            Some(member) => Meaning::Field(member),
            None if REMARKS.contains(&header) => Meaning::Skipped,
            None => Meaning::Unmatched,
        };
        self.maps(header).first().copied().unwrap_or_else(own)
    }

    pub(super) fn knows(&self, header: &str) -> bool {
        !matches!(self.meaning(header), Meaning::Unmatched)
    }

    /// The position of the header, and how many things its cells name. It is the row that names the most.
    fn find_header(&self, rows: &[Row]) -> (usize, usize) {
        let mut best = (0, 0, 0);
        for (position, row) in rows.iter().take(ROWS_SEARCHED).enumerate() {
            let texts =
                row.cells.iter().filter_map(|(_, cell)| if let Cell::Text(text) = cell { Some(text) } else { None });
            let known: HashSet<String> = texts.filter(|text| self.knows(text)).map(|text| plain(text)).collect();
            let (known, width) = (known.len(), row.cells.len());
            // A note such as `Date: today, by: Ann` names as much as a header that is mostly unknown.
            let is_better = match (best.1, best.2) {
                (most, _) if known != most => known > most,
                (0, widest) => width > widest,
                (_, widest) => (width > widest && widest == 1) || (width < widest && width == known),
            };
            if is_better {
                best = (position, known, width);
            }
            // A JSON file's names.
            if row.number == 0 {
                break;
            }
        }
        (best.0, best.1)
    }

    /// The one sheet that is about this resource.
    pub(super) fn table(&self, mut grids: Vec<Grid>, header_row: Option<u32>) -> Result<Table, Error> {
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
        let position = match header_row {
            Some(number) => grid
                .rows
                .iter()
                .position(|row| row.number == number)
                .ok_or_else(|| bad_query(format!("`header_row` is {number}, and that row is empty")))?,
            None => self.find_header(&grid.rows).0,
        };
        let mut above: Vec<Row> = grid.rows.drain(..=position).collect();
        let header = above.pop().ok_or_else(|| Error::internal("a sheet has no header"))?;
        Ok(Table { columns: self.columns(&header, &grid)?, header, above, grid })
    }

    fn columns(&self, header: &Row, grid: &Grid) -> Result<BTreeMap<u32, Column>, Error> {
        let by_place = |column: u32| format!("Column {}", letters(column));
        let mut written: BTreeMap<u32, String> =
            header.cells.iter().map(|(column, cell)| (*column, cell.shown().trim().to_owned())).collect();
        for (column, _) in grid.rows.iter().flat_map(|row| &row.cells) {
            written.entry(*column).or_insert_with(|| by_place(*column));
        }
        let (mut columns, mut counts) = (BTreeMap::new(), HashMap::<String, usize>::new());
        let mut present = HashMap::<String, usize>::new();
        for (position, text) in written {
            let count = counts.entry(text.clone()).and_modify(|count| *count += 1).or_insert(1);
            let header = if *count == 1 { text.clone() } else { format!("{text} ({count})") };
            let alone = [by_place(position), header.clone()].into_iter().filter(|own| *own != text);
            for name in alone.clone().chain([text.clone()]) {
                *present.entry(plain(&name)).or_default() += 1;
            }
            // Several maps for one header go to its columns in turn.
            let mapped =
                alone.flat_map(|own| self.maps(&own)).next().or_else(|| self.maps(&text).get(*count - 1).copied());
            columns.insert(position, Column { meaning: mapped.unwrap_or_else(|| self.meaning(&text)), header });
        }
        for (own, _) in &self.mapped {
            match present.get(&plain(own)) {
                None => {
                    return Err(bad_query(format!(
                        "`map` names the header {}, which the file does not have",
                        quoted(own)
                    )));
                }
                Some(&count) if count < self.mapped.iter().filter(|(other, _)| other == own).count() => {
                    return Err(bad_query(format!("`map` names the header {} twice", quoted(own))));
                }
                Some(_) => {}
            }
        }
        Ok(columns)
    }

    /// Refuses columns that mean nothing or the same, and the lack of one for a required member.
    pub(super) fn check(&self, table: &Table, import: &Import) -> Result<(), Error> {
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
                            format!(
                                "is in both {} and {}; give one another field with `map={header}:field`, or skip it with `map={header}:`",
                                quoted(earlier),
                                quoted(header)
                            ),
                        ),
                        None,
                    ),
                    None if import.would_lose(field) && first_use().is_some() => (
                        FieldError::new(
                            field.wire_name(),
                            format!(
                                "is generated, and other rows refer to it: say `on={}` to update these rows, `keys=keep` to create them with these keys, or `keys=new` to give them new ones",
                                field.wire_name()
                            ),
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
            errors.push(error.with_code("column").in_sheet(row.unwrap_or(table.header.number), Some(header)));
        }
        let has = |member: &Field| seen.iter().any(|(own, _)| std::ptr::eq(*own, member));
        let lacking = self
            .members
            .iter()
            .filter(|member| import.requires(member) && !has(member) && !import.relation_for(member).is_some_and(has));
        let lacking = lacking.filter(|_| !table.grid.rows.is_empty());
        errors.extend(lacking.map(|member| {
            FieldError::new(member.wire_name(), "is required, and no column has it")
                .with_code("required")
                .in_sheet(table.header.number, None)
        }));
        if errors.is_empty() { Ok(()) } else { Err(Error::invalid(errors)) }
    }
}

/// 0 is A, and 26 is AA.
pub(super) fn letters(column: u32) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.to_string() } else { format!("{}{last}", letters(column / 26 - 1)) }
}
