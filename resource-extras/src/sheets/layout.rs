//! The rows below a header that are no data: totals, notes, and the header again.
//!
//! Such a row is skipped and reported where the file marks it or it is plain. Where it may be data, the client must say.

use std::collections::{BTreeMap, HashSet};

use resource_runtime::{Error, FieldError, Value};

use super::convert::{Spelling, is_number};
use super::grid::{Cell, Row};
use super::header::{Meaning, Table, plain};
use super::options::ReadOptions;

const TOTALS: [&str; 29] = [
    "total",
    "totals",
    "subtotal",
    "subtotals",
    "grandtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "zwischensumme",
    "insgesamt",
    "ergebnis",
    "gesamtergebnis",
    "totaal",
    "totale",
    "totales",
    "totalt",
    "totaux",
    "soustotal",
    "totalgénéral",
    "suma",
    "summa",
    "razem",
    "celkem",
    "итого",
    "всего",
    "合计",
    "总计",
    "合計",
];
/// How the lines below an invoice's subtotal begin, in lower case.
const CHARGES: [&str; 12] =
    ["vat", "tax", "gst", "mwst", "ust", "tva", "iva", "shipping", "discount", "amount due", "balance", "sales tax"];
/// How notes begin, in lower case.
const NOTES: [&str; 20] = [
    "*",
    "#",
    "©",
    "†",
    "note:",
    "notes:",
    "nb:",
    "source:",
    "sources:",
    "quelle:",
    "hinweis:",
    "printed ",
    "exported ",
    "generated ",
    "created ",
    "prepared ",
    "last updated",
    "end of ",
    "confidential",
    "copyright ",
];

/// Why a row was left out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reason {
    Totals,
    Note,
    Header,
    AboveHeader,
    Asked,
}

impl Reason {
    pub(super) const NAMES: [&str; 5] = ["totals", "note", "header", "above_header", "asked"];

    pub(super) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// The rows that were left out, and those that may or may not be data.
#[derive(Default)]
pub(super) struct SetAside {
    pub skipped: Vec<(Row, Reason)>,
    doubtful: Vec<(u32, Reason)>,
}

enum Verdict {
    Data,
    Skip(Reason),
    Doubt(Reason),
}

/// For each column of numbers, the sum of some rows.
#[derive(Clone, Default)]
struct Sums {
    rows: usize,
    columns: BTreeMap<u32, f64>,
}

/// What the rows above one have shown.
struct Reader<'a> {
    table: &'a Table,
    spellings: BTreeMap<u32, Spelling>,
    titles: HashSet<String>,
    /// Of all rows, and of those since the last totals.
    sums: [Sums; 2],
    have_text: bool,
    /// The fewest cells, and by column the most words.
    fewest_cells: usize,
    most_words: BTreeMap<u32, usize>,
    /// A gap or totals have followed the last row of data.
    has_ended: bool,
    /// The rows that are, or may be, totals.
    totals: HashSet<u32>,
    /// The last row is called `Total`, so rows such as `North total` are likely its parts.
    has_grand_total: bool,
    /// The number of the first of the rows at the end that are all made of other rows, unless most rows are.
    footer: u32,
}

fn text_of(cell: &Cell) -> Option<&str> {
    if let Cell::Text(text) = cell { Some(text.trim()) } else { None }
}

fn whole_text(row: &Row) -> String {
    row.cells.iter().map(|(_, cell)| plain(&cell.shown())).collect::<Vec<_>>().join("\t")
}

/// `Total`, and with `is_loose` also `North total` and `Total 2025`.
fn is_totals_label(text: &str, is_loose: bool) -> bool {
    let is_word =
        |word: Option<&str>| word.is_some_and(|word| word.len() <= 40 && TOTALS.contains(&plain(word).as_str()));
    is_word(Some(text)) || (is_loose && (is_word(text.split(' ').next()) || is_word(text.rsplit(' ').next())))
}

/// `Page 2 of 9`, and `(120 rows)` as database shells print it.
fn is_page_furniture(text: &str) -> bool {
    let text = text.to_lowercase();
    let is_count = |word: &str| word.parse::<u64>().is_ok();
    match text.split([' ', '(', ')', '/']).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
        ["page" | "seite", page, "of" | "von", pages] => is_count(page) && is_count(pages),
        [count, "row" | "rows" | "records", ..] => {
            is_count(count) && (text.starts_with('(') || text.ends_with("selected."))
        }
        _ => false,
    }
}

impl Reader<'_> {
    fn field(&self, column: u32) -> Option<&'static resource_runtime::Field> {
        if let Meaning::Field(field) = self.table.columns.get(&column)?.meaning { Some(field) } else { None }
    }

    fn number(&self, column: u32, cell: &Cell) -> Option<f64> {
        let field = self.field(column).filter(|field| is_number(field.kind()))?;
        match cell {
            Cell::Number(number) | Cell::Styled(number, _) => Some(*number),
            _ => self.spellings[&column].read(field, cell.clone()).ok()?.as_ref().map(Value::to_string)?.parse().ok(),
        }
    }

    /// Whether a number of the row is the sum of those above it.
    fn adds_up(&self, row: &Row, is_enough: impl Fn(usize, usize) -> bool) -> bool {
        let numbers: Vec<_> =
            row.cells.iter().filter_map(|(column, cell)| Some((column, self.number(*column, cell)?))).collect();
        self.sums.iter().filter(|sums| sums.rows > 0).any(|sums| {
            // Each row above may have been rounded to a cent.
            let is_sum = |(column, own): &&(&u32, f64)| {
                *own != 0.0 && sums.columns.get(column).is_some_and(|sum| (sum - own).abs() <= 0.011 + 1e-9 * own.abs())
            };
            is_enough(numbers.iter().filter(is_sum).count(), numbers.len())
        })
    }

    fn follows_totals(&self) -> bool {
        self.sums[1].rows == 0 && self.sums[0].rows > 0
    }

    fn totals(&self, row: &Row, is_near_end: bool) -> Verdict {
        let is_text = |(column, cell): &&(u32, Cell)| {
            !matches!(cell, Cell::Number(_) | Cell::Styled(..) | Cell::Error(_)) && self.number(*column, cell).is_none()
        };
        let is_marked = self.table.grid.summing.contains(&row.number);
        let has_label = |is_loose| {
            row.cells.iter().filter_map(|(_, cell)| text_of(cell)).any(|text| is_totals_label(text, is_loose))
        };
        let is_drawn = match self.table.grid.drawing.get(&row.number) {
            Some(None) => row.number >= self.footer,
            Some(Some(source)) => self.totals.contains(source),
            None => false,
        };
        let is_charge = |text: &str| {
            let lower = text.to_lowercase();
            CHARGES.iter().filter_map(|own| lower.strip_prefix(own)).any(|rest| !rest.starts_with(char::is_alphabetic))
        };
        if !is_marked
            && (is_drawn
                || (self.follows_totals() && row.cells.iter().filter_map(|(_, cell)| text_of(cell)).any(is_charge)))
        {
            return Verdict::Doubt(Reason::Totals);
        }
        if !(is_marked || is_near_end || has_label(true)) {
            return Verdict::Data;
        }
        let texts = row.cells.iter().filter(is_text).count();
        let has_key = row.cells.iter().any(|(column, cell)| {
            self.field(*column).is_some_and(|field| field.is_generated_key()) && self.number(*column, cell).is_some()
        });
        match (is_marked, texts) {
            (true, _) if is_near_end || texts == 0 || has_label(true) => Verdict::Skip(Reason::Totals),
            (true, _) => Verdict::Doubt(Reason::Totals),
            _ if has_key || self.table.columns.len() == 1 => Verdict::Data,
            (_, 0)
                if self.have_text && self.sums[0].rows > 1 && self.adds_up(row, |sums, all| sums == all && all > 0) =>
            {
                Verdict::Skip(Reason::Totals)
            }
            // `Total Recall` may cost as much as the film above it.
            (_, 1) if has_label(true) && self.adds_up(row, |sums, _| sums > 0) => {
                match (has_label(false), self.sums[0].rows > 1) {
                    (true, true) => Verdict::Skip(Reason::Totals),
                    _ if self.has_grand_total => Verdict::Skip(Reason::Totals),
                    (false, false) => Verdict::Data,
                    _ => Verdict::Doubt(Reason::Totals),
                }
            }
            (_, 2..) if has_label(false) && self.sums[0].rows > 1 && self.adds_up(row, |sums, _| sums > 0) => {
                Verdict::Doubt(Reason::Totals)
            }
            (_, 1) if has_label(false) && is_near_end == (self.sums[0].rows > 0) => Verdict::Doubt(Reason::Totals),
            _ => Verdict::Data,
        }
    }

    /// For a row with one cell, which is a text.
    fn note(&self, row: &Row, (column, text): (u32, &str), is_trailing: bool) -> Verdict {
        let lower = text.to_lowercase();
        let (is_marked, words) = (NOTES.iter().any(|start| lower.starts_with(start)), text.split_whitespace().count());
        let is_sentence = words >= 3 && self.most_words.get(&column).is_none_or(|&most| words > 2 * most);
        let stands_out = self.sums[0].rows > 0 && self.fewest_cells > 1;
        let is_merged =
            self.table.grid.spans.get(&row.number).is_some_and(|spans| {
                spans.iter().any(|&(first, last)| self.table.columns.range(first..=last).count() > 1)
            });
        match (is_trailing, self.has_ended) {
            _ if is_merged || is_page_furniture(text) => Verdict::Skip(Reason::Note),
            (true, true) if is_marked || (self.follows_totals() && stands_out && words > 1) => {
                Verdict::Skip(Reason::Note)
            }
            (true, true) if stands_out => Verdict::Doubt(Reason::Note),
            (true, false) if stands_out && (is_marked || (is_sentence && self.fewest_cells > 2)) => {
                Verdict::Doubt(Reason::Note)
            }
            _ => Verdict::Data,
        }
    }

    /// `is_trailing`: it and all rows below it have one cell. `is_near_end`: no full row of data follows it.
    fn judge(&self, row: &Row, next: Option<&Row>, (is_trailing, is_near_end): (bool, bool)) -> Verdict {
        let header = &self.table.header;
        let is_header = |row: &Row| {
            let is_same = |(own, its): (&(u32, Cell), &(u32, Cell))| {
                own.0 == its.0
                    && text_of(&own.1).is_some_and(|text| {
                        text.len() <= 4 * its.1.shown().len() && plain(text) == plain(&its.1.shown())
                    })
            };
            row.cells.len() == header.cells.len() && row.cells.iter().zip(&header.cells).all(is_same)
        };
        if is_header(row) {
            return if header.cells.len() > 1 { Verdict::Skip(Reason::Header) } else { Verdict::Doubt(Reason::Header) };
        }
        let is_title = |row: &Row| !self.titles.is_empty() && self.titles.contains(&whole_text(row));
        if next.is_some_and(|next| {
            row.cells.len() < header.cells.len() && is_title(row) && (is_header(next) || is_title(next))
        }) {
            return Verdict::Skip(Reason::Note);
        }
        match (self.totals(row, is_near_end), &row.cells[..]) {
            (Verdict::Data, [(column, Cell::Text(text))]) if header.cells.len() > 1 => {
                self.note(row, (*column, text.trim()), is_trailing)
            }
            (verdict, _) => verdict,
        }
    }

    fn add_data(&mut self, row: &Row) {
        for (column, cell) in &row.cells {
            match (self.number(*column, cell), text_of(cell)) {
                (Some(number), _) => {
                    self.sums.iter_mut().for_each(|sums| *sums.columns.entry(*column).or_default() += number)
                }
                (None, text) => {
                    let most = self.most_words.entry(*column).or_default();
                    *most = text.map_or(1, |text| text.split_whitespace().count()).max(*most);
                    self.have_text = true;
                }
            }
        }
        self.sums.iter_mut().for_each(|sums| sums.rows += 1);
        (self.fewest_cells, self.has_ended) = (self.fewest_cells.min(row.cells.len()), false);
    }
}

impl Table {
    /// Takes out the rows that are no data.
    pub(super) fn set_aside(&mut self, options: &ReadOptions) -> SetAside {
        let verdicts = self.verdicts(options);
        let is_full = |row: &&Row| {
            row.cells.len() > 1 && row.cells.len() >= self.header.cells.len() && options.header_row.is_none()
        };
        let mut aside = SetAside::default();
        aside.skipped.extend(self.above.iter().filter(is_full).map(|row| (row.clone(), Reason::AboveHeader)));
        for (row, verdict) in std::mem::take(&mut self.grid.rows).into_iter().zip(verdicts) {
            match verdict {
                Verdict::Data => self.grid.rows.push(row),
                Verdict::Skip(reason) => aside.skipped.push((row, reason)),
                Verdict::Doubt(reason) => aside.doubtful.push((row.number, reason)),
            }
        }
        // A column that only such rows had is none.
        let used: HashSet<u32> =
            self.grid.rows.iter().chain([&self.header]).flat_map(|row| &row.cells).map(|(column, _)| *column).collect();
        self.columns.retain(|column, _| used.contains(column));
        aside
    }

    fn verdicts(&self, options: &ReadOptions) -> Vec<Verdict> {
        let rows = &self.grid.rows;
        let is_made = |row: &&Row| {
            row.cells.len() == 1
                || self.grid.summing.contains(&row.number)
                || self.grid.drawing.contains_key(&row.number)
        };
        let footer = rows.iter().rev().take_while(is_made).last().filter(|_| 2 * self.grid.drawing.len() <= rows.len());
        let last = rows.iter().rfind(|row| row.cells.len() > 1).into_iter().flat_map(|row| &row.cells);
        let mut reader = Reader {
            totals: HashSet::new(),
            has_grand_total: last.filter_map(|(_, cell)| text_of(cell)).any(|text| is_totals_label(text, false)),
            footer: footer.map_or(u32::MAX, |row| row.number),
            table: self,
            spellings: self.columns.keys().copied().zip(options.spelling.of_columns(self)).collect(),
            titles: self.above.iter().map(whole_text).collect(),
            sums: Default::default(),
            have_text: false,
            fewest_cells: usize::MAX,
            most_words: BTreeMap::new(),
            has_ended: false,
        };
        let after_last = |is_full: &dyn Fn(&Row) -> bool| rows.iter().rposition(is_full).map_or(0, |at| at + 1);
        let trailing = after_last(&|row| row.cells.len() > 1);
        let near_end =
            after_last(&|row| row.cells.len() > 1 && !self.grid.summing.contains(&row.number)).saturating_sub(1);
        let mut last_number = self.header.number;
        let judge = |(at, row): (usize, &Row)| {
            reader.has_ended |= row.number > std::mem::replace(&mut last_number, row.number).saturating_add(1);
            let verdict = match self.header.number {
                _ if options.skip_rows.contains(row.number) => Verdict::Skip(Reason::Asked),
                // JSON has no layout.
                0 => return Verdict::Data,
                _ if options.keep_rows.contains(row.number) => Verdict::Data,
                _ => reader.judge(row, rows.get(at + 1), (at >= trailing, at >= near_end)),
            };
            match verdict {
                // The totals below a row that is left out still count it.
                Verdict::Data | Verdict::Skip(Reason::Asked) => reader.add_data(row),
                Verdict::Skip(Reason::Totals) | Verdict::Doubt(Reason::Totals) => {
                    (reader.sums[1], reader.has_ended) = (Sums::default(), true);
                    reader.totals.insert(row.number);
                }
                _ => {}
            }
            verdict
        };
        rows.iter().enumerate().map(judge).collect()
    }
}

impl SetAside {
    pub(super) fn refuse_doubts(&self) -> Result<(), Error> {
        let error = |&(row, reason): &(u32, Reason)| {
            let what = match reason {
                Reason::Totals => "totals",
                Reason::Header => "the header again",
                _ => "a note",
            };
            let why = format!(
                "row {row} may be {what} rather than data; leave it out with `skip_rows={row}`, or import it with `keep_rows={row}`"
            );
            FieldError::of_row(why).with_code("doubtful_row").in_sheet(row, None)
        };
        if self.doubtful.is_empty() { Ok(()) } else { Err(Error::invalid(self.doubtful.iter().map(error))) }
    }
}
