//! An apostrophe before a text keeps a spreadsheet from running it, and tells an empty text from a null.
//!
//! A text that starts with apostrophes and would need one gets one more, so that import can always undo it.

fn needs_apostrophe(text: &str, formulas: bool) -> bool {
    let rest = text.trim_start_matches('\'');
    let is_formula = rest.starts_with(['\t', '\r', '\n'])
        || rest.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    rest.trim().is_empty() || (formulas && is_formula)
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
