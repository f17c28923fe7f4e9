//! Numbers as people write them: `1,234.5`, `1.234,5`, `1 234`, `(12)`.

use crate::sheets::quoted;

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub(super) const BOTH: [Self; 2] = [Self::Point, Self::Comma];
}

/// The number in plain digits, if it is well formed under this mark.
fn under(text: &str, mark: Mark) -> Option<String> {
    let (decimal, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let negated = text.strip_prefix(['-', '−']).or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    let unsigned = negated.unwrap_or_else(|| text.trim_start_matches('+'));
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let is_grouped_well = match groups.as_slice() {
        // In India the groups before the last have two digits.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
        }
        _ => true,
    };
    let whole = groups.concat();
    let is_digits =
        whole.len() + fraction.len() > 0 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    (is_grouped_well && is_digits)
        .then(|| format!("{}{whole}.{fraction}{exponent}", if negated.is_some() { "-" } else { "" }))
}

/// The mark that `text` must have, if only one fits.
pub(super) fn evidence(text: &str) -> Option<Mark> {
    match Mark::BOTH.map(|mark| text.contains(['.', ',']) && under(text, mark).is_some()) {
        [true, false] => Some(Mark::Point),
        [false, true] => Some(Mark::Comma),
        _ => None,
    }
}

/// `None` if it is no number at all.
pub(super) fn number(text: &str, mark: Option<Mark>) -> Result<Option<String>, String> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(None);
    }
    // What a spreadsheet shows of a long number, and saves to CSV, with its other digits gone.
    if text.contains("E+")
        && text
            .rsplit('+')
            .next()
            .and_then(|power| power.parse::<u32>().ok())
            .is_some_and(|power| (11..=30).contains(&power))
    {
        return Err(format!("is {}, which may have lost digits; write the number in full", quoted(text)));
    }
    match (mark, Mark::BOTH.map(|mark| under(text, mark))) {
        (_, [None, None]) => Ok(None),
        (Some(mark), mut readings) => readings[mark as usize].take().map(Some).ok_or_else(|| {
            format!(
                "is {}, but the decimal mark here is a {}",
                quoted(text),
                if mark == Mark::Point { "point" } else { "comma" }
            )
        }),
        (None, [Some(point), Some(comma)]) if point != comma => Err(format!(
            "is {}, which can be read in two ways; say which with `decimal=point` or `decimal=comma`",
            quoted(text)
        )),
        (None, [point, comma]) => Ok(point.or(comma)),
    }
}
