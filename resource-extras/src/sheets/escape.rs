//! An apostrophe before a text keeps a spreadsheet from running it, tells an empty text from a null, and `1E+12` from a
//! number that has lost its digits.
//!
//! A text that starts with apostrophes and would need one gets one more, so that import can always undo it.

fn needs_apostrophe(text: &str, formulas: bool) -> bool {
    let rest = text.trim_start_matches('\'');
    let is_formula = rest.starts_with(['\t', '\r', '\n'])
        || rest.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    rest.trim().is_empty() || is_rounded(rest) || (formulas && is_formula)
}

/// Whether it is what a spreadsheet shows, and saves to CSV, in place of a long number: `9.78E+12`.
pub(super) fn is_rounded(text: &str) -> bool {
    let Some((mantissa, power)) = text.trim().trim_start_matches('-').split_once("E+") else { return false };
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    whole.len() == 1 && power.len() == 2 && [whole, fraction, power].into_iter().all(is_digits)
}

/// The text in `="0042"`, by which other exporters keep a spreadsheet from changing it.
pub(super) fn in_formula(cell: &str) -> Option<String> {
    let inner = cell.trim().strip_prefix("=\"")?.strip_suffix('"')?;
    (!inner.replace("\"\"", "").contains('"')).then(|| inner.replace("\"\"", "\""))
}

/// `formulas`: the format has no types, so a text can be taken for a formula.
pub(super) fn escape(mut text: String, formulas: bool) -> String {
    if needs_apostrophe(&text, formulas) {
        text.insert(0, '\'');
    }
    text
}

pub(super) fn unescape(mut text: String, formulas: bool) -> String {
    if text.starts_with('\'') && needs_apostrophe(&text, formulas) {
        text.remove(0);
    }
    text
}
