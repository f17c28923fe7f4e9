//! What a formula says of its row.

use crate::sheets::grid::Grid;
use crate::sheets::header::letters;

/// Completes "holds …".
pub(super) const UNCALCULATED: &str =
    "a formula with no stored value; open the file in a spreadsheet program, have it recalculate, and save it";

const SUMMARIES: [&str; 9] = ["SUM", "SUBTOTAL", "AGGREGATE", "AVERAGE", "MEDIAN", "COUNT", "COUNTA", "MIN", "MAX"];

/// Whether it is one call such as `SUM(C2:C9)`, over its own column. In ODS that is `of:=SUM([.C2:.C9])`.
fn sums_its_column(formula: &str, column: u32) -> bool {
    let call = formula.trim_start_matches("of:").trim_start_matches(['=', '+', ' ']).to_uppercase();
    let Some((name, arguments)) = call.strip_suffix(')').and_then(|call| call.split_once('(')) else { return false };
    if !SUMMARIES.contains(&name) {
        return false;
    }
    let (range, own) = (arguments.rsplit([',', ';']).next().unwrap_or_default().trim(), letters(column));
    // A whole column of a table, where `[@Price]` would be one cell of it.
    let is_of_table = range.ends_with(']') && !range.starts_with("[.") && !arguments.contains(['@', '#']);
    let is_own =
        |end: &str| end.replace(['$', '[', ']', '.'], "").trim_end_matches(|c: char| c.is_ascii_digit()) == own;
    (is_of_table && name == "SUBTOTAL")
        || range.split_once(':').is_some_and(|(first, last)| is_own(first) && is_own(last))
}

/// If it is made of rows other than its own, on its own sheet: `Some` of that row, or `None` if they are several.
fn drawn_from(formula: &str, row: u32) -> Option<Option<u32>> {
    let outside_quotes = formula.split('"').step_by(2).collect::<String>().replace('$', "");
    let words = outside_quotes
        .split(|c: char| !(c.is_alphanumeric() || "_(".contains(c)))
        .filter_map(|word| word.rsplit('(').next());
    let number = |word: &str| {
        let digits = word.trim_start_matches(|c: char| c.is_ascii_uppercase());
        digits.parse::<u32>().ok().filter(|_| (1..=3).contains(&(word.len() - digits.len())))
    };
    let rows: Vec<u32> = words.filter_map(number).collect();
    // In ODS, `[.B2]` is on the same sheet and `[Rates.B2]` is not.
    let is_elsewhere = formula.contains('!')
        || (formula.starts_with("of:") && formula.matches('[').count() > formula.matches("[.").count());
    let first = *rows.first().filter(|_| !is_elsewhere && !rows.contains(&row))?;
    Some(rows.iter().all(|&own| own == first).then_some(first))
}

impl Grid {
    /// `row` is as the sheet numbers it.
    pub(super) fn note_formula(&mut self, formula: &str, (row, column): (u32, u32)) {
        if sums_its_column(formula, column) {
            self.summing.insert(row);
        } else if let Some(source) = drawn_from(formula, row) {
            let known = self.drawing.entry(row).or_insert(source);
            *known = known.and(source);
        }
    }
}
