//! What the manual says that a formula gives, written with no code of the library's.

use num_bigint::BigInt;
use resource_runtime::__private::{Comparison, Function, Phrase, TextMatch, Wording};

use crate::support::*;

/// Every number is held with this many places, which no step needs more of.
const PLACES: u32 = 60;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Flag(bool),
    Number(BigInt),
    Text(String),
    Date(NaiveDate),
    /// It sorts last.
    Null,
}

fn ten_to(power: u32) -> BigInt {
    BigInt::from(10).pow(power)
}

/// `top / bottom`, to so many places, with a half going away from zero.
fn ratio(top: BigInt, bottom: BigInt, places: u32) -> Outcome {
    let size = (top.magnitude() * ten_to(places).magnitude() * 2_u8 + bottom.magnitude()) / (bottom.magnitude() * 2_u8);
    Outcome::Number(BigInt::from_biguint(top.sign() * bottom.sign(), size) * ten_to(PLACES - places))
}

impl Outcome {
    pub fn number(digits: &str) -> Self {
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        Self::Number(format!("{whole}{fraction:0<60}").parse().unwrap())
    }

    pub fn rounded(self, places: u32) -> Self {
        if let Self::Number(number) = self { ratio(number, ten_to(PLACES), places) } else { self }
    }

    /// Whether it has at most so many digits before the point.
    pub fn is_within(&self, digits: u32) -> bool {
        !matches!(self, Self::Number(number) if number.magnitude() >= ten_to(PLACES + digits).magnitude())
    }
}

pub fn evaluate(phrase: &Phrase, field: &impl Fn(&str) -> Outcome) -> Outcome {
    use Outcome::*;
    let (function, operands) = match phrase.1 {
        Wording::Null => return Null,
        Wording::Flag(flag) => return Flag(flag),
        Wording::Number(digits) => return Outcome::number(digits),
        Wording::Text(text) => return text.parse().map_or(Text(text.to_owned()), Date),
        Wording::Member(names, _) => return field(names[0]),
        Wording::Call(function, operands) => {
            (function, Vec::from_iter(operands.iter().map(|own| evaluate(own, field))))
        }
    };
    let has_null = operands.contains(&Null);
    match (function, &operands[..]) {
        (Function::IsNull, _) => Flag(has_null),
        (Function::Coalesce, all) => all.iter().find(|value| **value != Null).cloned().unwrap_or(Null),
        (Function::If, [test, yes, no]) => if *test == Flag(true) { yes } else { no }.clone(),
        (Function::And, all) => Flag(all.iter().all(|test| *test == Flag(true))),
        (Function::Or, all) => Flag(all.contains(&Flag(true))),
        (Function::Not, [test]) => Flag(*test != Flag(true)),
        (Function::Equal | Function::Compare(_) | Function::Match(..), _) if has_null => Flag(false),
        _ if has_null => Null,
        (Function::Equal, [left, right]) => Flag(left == right),
        (Function::Compare(Comparison::Less), [left, right]) => Flag(left < right),
        (Function::Compare(Comparison::GreaterOrEqual), [left, right]) => Flag(left >= right),
        (Function::Match(TextMatch::Contains, sought), [Text(text)]) => Flag(text.to_lowercase().contains(sought)),
        (Function::Add, [Number(left), Number(right)]) => Number(left + right),
        (Function::Subtract, [Number(left), Number(right)]) => Number(left - right),
        (Function::Multiply, [Number(left), Number(right)]) => ratio(left * right, ten_to(2 * PLACES), 20),
        (Function::Divide, [_, Number(right)]) if *right == BigInt::ZERO => Null,
        (Function::Divide, [Number(left), Number(right)]) => ratio(left.clone(), right.clone(), 12),
        (Function::Round(places), [number]) => number.clone().rounded(places),
        (Function::DaysBetween, [Date(earlier), Date(later)]) => {
            Outcome::number(&(*later - *earlier).num_days().to_string())
        }
        (Function::Concat, all) => Text(String::from_iter(all.iter().map(|part| match part {
            Number(number) => (number / ten_to(PLACES)).to_string(),
            Text(text) => text.clone(),
            other => panic!("{other:?} cannot be joined"),
        }))),
        other => panic!("the oracle does not know {other:?}"),
    }
}
