//! What a formula says of its row.

use crate::sheets::header::letters;

/// Completes "holds …".
pub(super) const UNCALCULATED: &str =
    "a formula with no stored value; open the file in a spreadsheet program, have it recalculate, and save it";

const SUMMARIES: [&str; 9] = ["SUM", "SUBTOTAL", "AGGREGATE", "AVERAGE", "MEDIAN", "COUNT", "COUNTA", "MIN", "MAX"];

/// Whether it is one call such as `SUM(C2:C9)`, over its own column. In ODS that is `of:=SUM([.C2:.C9])`.
pub(super) fn sums_its_column(formula: &str, column: u32) -> bool {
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
