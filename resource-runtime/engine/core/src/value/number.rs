//! Decimal numbers as they are written.

use rust_decimal::Decimal;

/// A number as written: `digits` times ten to the `exponent`, with no zero at either end of `digits`.
///
/// rust_decimal's own parsers take underscores, and round in silence once there is an exponent.
#[derive(PartialEq)]
pub(super) struct Number {
    negative: bool,
    digits: String,
    pub exponent: i64,
}

impl Number {
    pub(super) fn split(text: &str) -> Option<Self> {
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, i64::from(exponent.parse::<i32>().ok()?)),
            None => (text, 0),
        };
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let written = format!("{whole}{fraction}");
        if written.is_empty() || !written.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = written.trim_end_matches('0');
        let digits = significant.trim_start_matches('0').to_owned();
        if digits.is_empty() {
            return Some(Self { negative: false, digits, exponent: 0 });
        }
        let shift = i64::try_from(whole.len()).ok()? - i64::try_from(significant.len()).ok()?;
        Some(Self { negative: mantissa.starts_with('-'), digits, exponent: exponent + shift })
    }

    pub(super) fn exact(&self) -> Option<Decimal> {
        if self.digits.is_empty() {
            return Some(Decimal::ZERO);
        }
        let zeros = 10_i128.checked_pow(self.exponent.max(0).try_into().ok()?)?;
        let magnitude = self.digits.parse::<i128>().ok()?.checked_mul(zeros)?;
        let scale = (-self.exponent).max(0).try_into().ok()?;
        let mantissa = if self.negative { -magnitude } else { magnitude };
        Decimal::try_from_i128_with_scale(mantissa, scale).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::Number;

    #[test]
    fn every_spelling_of_a_number_is_the_same_number() {
        for spelling in ["1200", "+1200.00", "0012e2", "1.2E3", "120000e-2", ".12e4"] {
            assert_eq!(Number::split(spelling).and_then(|number| number.exact()), Some(1200.into()), "{spelling}");
        }
        assert!(Number::split("-0.0e9") == Number::split("0"));
    }

    #[test]
    fn what_is_no_number_or_does_not_fit_is_refused() {
        for text in ["", ".", "-", "1_000", "1e", "1.2.3", "--1", "NaN", "1e99999999999", "１"] {
            assert!(Number::split(text).is_none(), "{text}");
        }
        for text in ["1e29", "1e-29", "0.12345678901234567890123456789"] {
            assert_eq!(Number::split(text).unwrap().exact(), None, "{text}");
        }
    }
}
