//! Numbers as people write them: `1,234.5`, `1.234,5`, `1 234`, `(12)`, `$5` and `15%`.

use crate::sheets::grid::Look;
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

/// Longer ones first. Letters that could be a unit or a multiplier, such as `K` and `R`, are left out.
const CURRENCIES: [&str; 62] = [
    "US$", "CA$", "AU$", "NZ$", "HK$", "MX$", "R$", "A$", "C$", "S$", "$", "€", "£", "¥", "￥", "₹", "₽", "₩", "₺",
    "₪", "₫", "฿", "₴", "₦", "₱", "円", "元", "zł", "Kč", "kr.", "kr", "Fr.", "Ft", "lei", "Rp", "Rs.", "USD", "EUR",
    "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "CNY", "HKD", "SGD", "INR", "BRL", "MXN", "SEK", "NOK", "DKK", "PLN",
    "CZK", "HUF", "RON", "RUB", "TRY", "ZAR", "KRW", "AED",
];
pub(super) const PERCENT: &str = "%";

/// A number's digits, and what stands around them.
struct Written<'a> {
    digits: &'a str,
    is_negative: bool,
    /// A currency, or [`PERCENT`].
    unit: Option<&'static str>,
}

fn written(text: &str) -> Written<'_> {
    let mut own = Written { digits: text.trim(), is_negative: false, unit: None };
    while !(own.digits.starts_with(|c: char| c.is_ascii_digit()) && own.digits.ends_with(|c: char| c.is_ascii_digit()))
    {
        let text = own.digits;
        let around = |unit: &'static str| Some((text.strip_suffix(unit).or_else(|| text.strip_prefix(unit))?, unit));
        let negated = || {
            let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            text.strip_prefix(['-', '−']).or(bracketed).or_else(|| text.strip_suffix('-'))
        };
        own.digits = match CURRENCIES.into_iter().chain([PERCENT]).find_map(around).filter(|_| own.unit.is_none()) {
            Some((rest, unit)) => {
                own.unit = Some(unit);
                rest.trim()
            }
            // An accountant's zero.
            None if text == "-" && own.unit.is_some_and(|unit| unit != PERCENT) => "0",
            None => match negated().filter(|_| !own.is_negative) {
                Some(rest) => {
                    own.is_negative = true;
                    rest.trim()
                }
                None => break,
            },
        };
    }
    own
}

/// The currency, or [`PERCENT`].
pub(super) fn unit(text: &str) -> Option<&'static str> {
    written(text).unit
}

impl Look {
    pub(super) fn currency(&self) -> Option<&'static str> {
        match self {
            Self::Shown(text) => unit(text).filter(|&own| own != PERCENT),
            Self::Format(code) => {
                // `[$€-407]` has a symbol and a country, and `[$-409]` only a country.
                let symbols = code
                    .split_once("[$")
                    .map_or(code.as_str(), |(_, rest)| rest.split(['-', ']']).next().unwrap_or_default());
                let is_plain = symbols.bytes().all(|byte| b"0#,.%;-() ".contains(&byte));
                CURRENCIES.into_iter().find(|own| !is_plain && symbols.contains(own))
            }
        }
    }
}

/// The number in plain digits, if it is well formed under this mark.
fn under(text: &str, mark: Mark) -> Option<String> {
    let (decimal, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let Written { digits, is_negative, unit } = written(text);
    let unsigned = if is_negative { digits } else { digits.trim_start_matches('+') };
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let is_grouped_well = match groups.as_slice() {
        // In India the groups before the last have two digits.
        [first, middle @ .., last] => {
            exponent.is_empty()
                && (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
        }
        _ => true,
    };
    let whole = groups.concat();
    let is_digits =
        whole.len() + fraction.len() > 0 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !(is_grouped_well && is_digits) {
        return None;
    }
    let sign = if is_negative { "-" } else { "" };
    if unit != Some(PERCENT) {
        return Some(format!("{sign}{whole}.{fraction}{exponent}"));
    }
    let padded = format!("{whole:0>3}");
    let (whole, hundredths) = padded.split_at(padded.len() - 2);
    Some(format!("{sign}{whole}.{hundredths}{fraction}{exponent}"))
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
        // Where these stand first, a comma groups digits.
        (None, [Some(point), Some(_)])
            if text.contains(',') && text.trim_start_matches(['-', '(']).starts_with(['$', '£']) =>
        {
            Ok(Some(point))
        }
        (None, [Some(point), Some(comma)]) if point != comma => Err(format!(
            "is {}, which can be read in two ways; say which with `decimal=point` or `decimal=comma`",
            quoted(text)
        )),
        (None, [point, comma]) => Ok(point.or(comma)),
    }
}
