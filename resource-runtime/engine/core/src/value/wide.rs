//! Exact numbers of any length, for the steps of a calculation, which may have more digits than a `Decimal` holds.

use std::fmt;

use num_bigint::{BigInt, Sign};

use super::Value;

/// The digits after the point that a quotient is rounded to.
pub const QUOTIENT_PLACES: u32 = 12;
/// The same for a product.
pub const PRODUCT_PLACES: u32 = 20;
/// The length of every [`Wide::sort_key`].
pub const SORT_KEY_WIDTH: usize = 64;
/// A longer text is no number that a column could have meant, and would be slow to read.
const MOST_CHARACTERS: usize = 400;

/// An exact number.
#[derive(Clone, Debug)]
pub struct Wide {
    digits: BigInt,
    places: u32,
}

fn power_of_ten(exponent: u32) -> BigInt {
    10_u64.checked_pow(exponent).map_or_else(|| BigInt::from(10).pow(exponent), BigInt::from)
}

impl Wide {
    /// A float stands for the shortest digits that give it, as in a column of decimals on SQLite.
    pub fn of(value: &Value) -> Option<Self> {
        match value {
            Value::Int(_) | Value::UInt(_) => Some(Self { digits: value.as_integer()?.into(), places: 0 }),
            Value::Decimal(number) => Some(Self { digits: number.mantissa().into(), places: number.scale() }),
            Value::F64(number) => match (number * 1e4).round() {
                // Most have four places or fewer, and need not be printed to be read.
                scaled if scaled.abs() < 1e15 && scaled / 1e4 == *number => {
                    Some(Self { digits: (scaled as i64).into(), places: 4 })
                }
                _ => Self::parse(&number.to_string()),
            },
            Value::Text(text) => Self::parse(text),
            Value::Unfit(stored) => Self::of(stored),
            _ => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let digits = Some([whole, fraction].concat()).filter(|digits| digits.len() <= MOST_CHARACTERS)?;
        let digits = digits.parse::<i128>().map(BigInt::from).or_else(|_| digits.parse()).ok()?;
        Some(Self { digits, places: fraction.len() as u32 })
    }

    fn digits_at(self, places: u32) -> BigInt {
        if places == self.places { self.digits } else { self.digits * power_of_ten(places - self.places) }
    }

    pub fn plus(self, other: Self) -> Self {
        let places = self.places.max(other.places);
        Self { digits: self.digits_at(places) + other.digits_at(places), places }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { digits: -other.digits, ..other })
    }

    pub fn times(self, other: Self) -> Self {
        Self { digits: self.digits * other.digits, places: self.places + other.places }.round(PRODUCT_PLACES)
    }

    /// `None` for a divisor of zero.
    pub fn divided_by(self, other: Self) -> Option<Self> {
        // Cut off one place later, it rounds as the true quotient does.
        let places = self.places.max(QUOTIENT_PLACES + 1 + other.places);
        let digits = self.digits_at(places).checked_div(&other.digits)?;
        Some(Self { digits, places: places - other.places }.round(QUOTIENT_PLACES))
    }

    /// Half away from zero.
    pub fn round(self, places: u32) -> Self {
        let Some(dropped) = self.places.checked_sub(places + 1) else { return self };
        let half = if self.is_negative() { -5 } else { 5 };
        Self { digits: (self.digits / power_of_ten(dropped) + half) / 10, places }
    }

    fn is_negative(&self) -> bool {
        self.digits.sign() == Sign::Minus
    }

    fn unsigned_digits(&self) -> String {
        let size = self.digits.magnitude();
        u64::try_from(size).map_or_else(|_| size.to_string(), |small| small.to_string())
    }

    /// A text that sorts as the number does: its sign, its exponent and its digits, which for a negative one count down.
    pub fn sort_key(&self) -> String {
        let (digits, is_negative) = (self.unsigned_digits(), self.is_negative());
        let exponent = if digits == "0" { 0 } else { (500 + digits.len()).saturating_sub(self.places as usize) };
        let exponent = [exponent / 100 % 10, exponent / 10 % 10, exponent % 10].map(|digit| b'0' + digit as u8);
        let all = exponent.into_iter().chain(digits.bytes()).chain(std::iter::repeat(b'0')).take(SORT_KEY_WIDTH - 1);
        let mut key = String::with_capacity(SORT_KEY_WIDTH);
        key.push(if is_negative { '0' } else { '1' });
        key.extend(all.map(|digit| char::from(if is_negative { b'0' + b'9' - digit } else { digit })));
        key
    }
}

/// With no zero at the end of its fraction.
impl fmt::Display for Wide {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut digits, places) = (self.unsigned_digits(), self.places as usize);
        if digits.len() <= places {
            digits.insert_str(0, &"0".repeat(places + 1 - digits.len()));
        }
        let (whole, fraction) = digits.split_at(digits.len() - places);
        let fraction = fraction.trim_end_matches('0');
        let parts =
            [if self.is_negative() { "-" } else { "" }, whole, if fraction.is_empty() { "" } else { "." }, fraction];
        parts.into_iter().try_for_each(|part| f.write_str(part))
    }
}
