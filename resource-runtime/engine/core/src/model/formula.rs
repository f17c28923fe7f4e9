//! The `from` of a calculated field as the derive has parsed it, and the rules of its types.
//!
//! The rules are `const`, since only the compiler knows what an alias or a newtype stands for.

use super::{Comparison, TextMatch};
use crate::value::{Category, Kind, same_text};

/// How a calculated field is worked out.
#[derive(Clone, Copy, Debug)]
pub struct Formula {
    pub root: &'static Phrase,
    /// It is a `related` field that passes by the rules of the rows on its way.
    pub all_rows: bool,
}

/// A part of a formula, with the bytes of the text that it was written in.
#[derive(Clone, Copy, Debug)]
pub struct Phrase(pub (usize, usize), pub Wording);

/// What a [`Phrase`] says.
#[derive(Clone, Copy, Debug)]
pub enum Wording {
    Null,
    Flag(bool),
    Number(&'static str),
    Text(&'static str),
    /// The Rust names of some relations and then of a member, whose kind follows unless its type has been refused.
    Member(&'static [&'static str], Option<Kind>),
    Call(Function, &'static [Phrase]),
}

/// An operator or a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// To so many places.
    Round(u32),
    Equal,
    Compare(Comparison),
    Match(TextMatch, &'static str),
    IsNull,
    And,
    Or,
    Not,
    If,
    Coalesce,
    Concat,
    DaysBetween,
    Date,
    Today,
    Now,
}

/// The kinds that a formula does not tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Null,
    /// A text in quotes, which takes the class of what it meets.
    Quoted,
    /// A mistake has been reported, so it passes every test.
    Unknown,
    Flag,
    Integer,
    Decimal,
    Float,
    Text,
    Enum(&'static [&'static str]),
    Uuid,
    Date,
    Time,
    /// An instant, or a date and time that is taken to be in UTC.
    Moment,
    Other,
}

/// A part that is not of the class that its place needs.
pub struct Misfit {
    pub place: (usize, usize),
    pub wanted: &'static str,
    /// Where it is `Some`, the part is compared with or stands in for one of this class.
    pub beside: Option<Class>,
    pub found: Class,
}

/// `?`, which a `const fn` cannot use.
macro_rules! attempt {
    ($outcome:expr) => {
        match $outcome {
            Ok(value) => value,
            Err(misfit) => return Err(misfit),
        }
    };
}

const fn same_names(mut left: &[&str], mut right: &[&str]) -> bool {
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
        if !same_text(a, b) {
            return false;
        }
        (left, right) = (left_rest, right_rest);
    }
    left.is_empty() && right.is_empty()
}

const fn is_among(text: &str, names: &[&str]) -> bool {
    matches!(names, [name, rest @ ..] if same_text(name, text) || is_among(text, rest))
}

const fn has_point(digits: &[u8]) -> bool {
    matches!(digits, [first, rest @ ..] if *first == b'.' || has_point(rest))
}

impl Class {
    pub const fn of(kind: Option<Kind>) -> Self {
        let Some(kind) = kind else { return Self::Unknown };
        match (kind, Category::of(kind)) {
            (Kind::Enum(names), _) => Self::Enum(names),
            (Kind::Uuid, _) => Self::Uuid,
            (Kind::Date, _) => Self::Date,
            (Kind::Time, _) => Self::Time,
            (_, Category::Flag) => Self::Flag,
            (_, Category::Integer) => Self::Integer,
            (_, Category::Decimal) => Self::Decimal,
            (_, Category::Float) => Self::Float,
            (_, Category::Textual) => Self::Text,
            (_, Category::Temporal) => Self::Moment,
            (_, Category::Json | Category::Bytes | Category::List) => Self::Other,
        }
    }

    pub const fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal | Self::Float)
    }

    /// The class that values of both have when they meet, if they can.
    pub const fn with(self, other: Self) -> Option<Self> {
        use Class::*;
        Some(match (self, other) {
            (Unknown, _) | (_, Unknown) => Unknown,
            (Other, _) | (_, Other) => return None,
            (Null, any) | (any, Null) => any,
            (Quoted, any @ (Quoted | Text | Enum(_) | Uuid | Date | Time | Moment))
            | (any @ (Text | Enum(_) | Uuid | Date | Time | Moment), Quoted) => any,
            (Integer, Integer) => Integer,
            (Integer | Decimal, Integer | Decimal) => Decimal,
            (Integer | Decimal | Float, Integer | Decimal | Float) => Float,
            (Enum(left), Enum(right)) if same_names(left, right) => self,
            (Text, Text | Enum(_)) | (Enum(_), Text) => Text,
            (Flag, Flag) | (Uuid, Uuid) | (Date, Date) | (Time, Time) | (Moment, Moment) => self,
            _ => return None,
        })
    }

    /// Completes "this is …".
    pub const fn noun(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Flag => "true or false",
            Self::Integer => "an integer",
            Self::Decimal => "a decimal",
            Self::Float => "a float",
            Self::Quoted | Self::Text => "a text",
            Self::Enum(_) => "an enum",
            Self::Uuid => "a UUID",
            Self::Date => "a date",
            Self::Time => "a time of day",
            Self::Moment => "a date and time",
            Self::Unknown | Self::Other => "JSON, bytes or a list",
        }
    }
}

impl Function {
    /// What the operand at `position` must be, if one of `class` will not do.
    const fn refuses(self, position: usize, class: Class) -> Option<&'static str> {
        use Class::*;
        match (self, class) {
            (_, Unknown) | (Self::IsNull, _) => None,
            (Self::Add, Quoted | Text) => Some("`+` is for numbers (texts are joined by `concat(a, b)`)"),
            (Self::Add | Self::Subtract, Date | Moment) => {
                Some("`+` and `-` are for numbers (dates have `days_between(earlier, later)`)")
            }
            (Self::Add | Self::Subtract | Self::Multiply | Self::Divide, _) if !class.is_number() => {
                Some("arithmetic is for numbers")
            }
            (Self::Round(_), Integer | Decimal) | (Self::Match(..), Text | Quoted) => None,
            (Self::Round(_), _) => Some("`round` is for an integer or a decimal"),
            (Self::Match(..), _) => Some("only a text can be searched"),
            (Self::And | Self::Or | Self::Not | Self::If, Flag) => None,
            (Self::And | Self::Or | Self::Not, _) => Some("`and`, `or` and `not` are for conditions"),
            (Self::If, _) if position == 0 => Some("`if` starts with a condition"),
            (Self::Concat, Text | Quoted | Enum(_) | Integer) | (Self::DaysBetween, Date | Quoted) => None,
            (Self::Concat, _) => Some("`concat` joins texts, enums and integers"),
            (Self::DaysBetween, _) => Some("`days_between` is for dates (`date(…)` gives that of a date and time)"),
            (Self::Date, Moment) => None,
            (Self::Date, _) => Some("`date` is for a date and time"),
            _ => None,
        }
    }
}

impl Phrase {
    /// The class in which the operands of a call meet. For `if`, those are its two results.
    pub const fn meeting(function: Function, operands: &[Self]) -> Result<Class, Misfit> {
        let (first, mut met, mut at) = (matches!(function, Function::If) as usize, Class::Null, 0);
        let meets = !matches!(function, Function::Concat | Function::IsNull);
        while at < operands.len() {
            let (place, found) = (operands[at].0, attempt!(operands[at].class()));
            if let Some(wanted) = function.refuses(at, found) {
                return Err(Misfit { place, wanted, beside: None, found });
            }
            met = match met.with(found) {
                _ if at < first || !meets => met,
                Some(class) => class,
                None if matches!(found, Class::Other) => {
                    return Err(Misfit { place, wanted: "only single values can be used", beside: None, found });
                }
                None => return Err(Misfit { place, wanted: "this must go with ", beside: Some(met), found }),
            };
            at += 1;
        }
        let met = if matches!(function, Function::DaysBetween) { Class::Date } else { met };
        while at > first && meets {
            at -= 1;
            attempt!(operands[at].is_written_as(met));
        }
        Ok(met)
    }

    pub const fn class(&self) -> Result<Class, Misfit> {
        use Function as F;
        let (function, met) = match self.1 {
            Wording::Null => return Ok(Class::Null),
            Wording::Flag(_) => return Ok(Class::Flag),
            Wording::Number(digits) if has_point(digits.as_bytes()) => return Ok(Class::Decimal),
            Wording::Number(_) => return Ok(Class::Integer),
            Wording::Text(_) => return Ok(Class::Quoted),
            Wording::Member(_, kind) => return Ok(Class::of(kind)),
            Wording::Call(function, operands) => (function, attempt!(Self::meeting(function, operands))),
        };
        Ok(match (function, met) {
            (F::Divide, Class::Integer) => Class::Decimal,
            (F::Round(0), Class::Decimal) => Class::Integer,
            (F::Add | F::Subtract | F::Multiply | F::Divide | F::Round(_) | F::If | F::Coalesce, _) => met,
            (F::Equal | F::Compare(_) | F::Match(..) | F::IsNull | F::And | F::Or | F::Not, _) => Class::Flag,
            (F::Concat, _) => Class::Text,
            (F::DaysBetween, _) => Class::Integer,
            (F::Date | F::Today, _) => Class::Date,
            (F::Now, _) => Class::Moment,
        })
    }

    /// Checks the texts in quotes that it may give. Start-up reads dates and UUIDs in full.
    const fn is_written_as(&self, class: Class) -> Result<(), Misfit> {
        let fits = match (self.1, class) {
            (Wording::Text(text), Class::Enum(names)) => is_among(text, names),
            (Wording::Text(text), Class::Date | Class::Time | Class::Moment) => {
                matches!(text.as_bytes(), [b'0'..=b'9', ..])
            }
            (Wording::Call(Function::If, [_, results @ ..]) | Wording::Call(Function::Coalesce, results), _) => {
                let mut rest = results;
                while let [result, others @ ..] = rest {
                    attempt!(result.is_written_as(class));
                    rest = others;
                }
                true
            }
            _ => true,
        };
        if fits {
            Ok(())
        } else {
            Err(Misfit { place: self.0, wanted: "this must be ", beside: Some(class), found: Class::Quoted })
        }
    }

    /// Checks it as the whole formula of a field of `kind`.
    pub const fn gives(&self, kind: Option<Kind>) -> Result<(), Misfit> {
        let (wanted, found) = (Class::of(kind), attempt!(self.class()));
        let advice = match (wanted, wanted.with(found)) {
            (Class::Unknown, _) | (_, Some(Class::Unknown)) => return Ok(()),
            (Class::Other, _) => "`ty` must be a type that can be sorted, so it cannot be ",
            _ if matches!(kind, Some(Kind::F32)) => {
                "floats are worked out as `f64`, so `ty` cannot be another kind of "
            }
            (Class::Integer, Some(Class::Decimal)) => "write `ty = Decimal`, or `round(…)`: `ty` is ",
            (Class::Integer | Class::Decimal, Some(Class::Float)) => "write `ty = f64`: `ty` is ",
            (Class::Enum(_), Some(Class::Text)) | (_, None) => "`ty` is ",
            _ if matches!(found, Class::Null) => "`ty` is ",
            _ => return self.is_written_as(wanted),
        };
        Err(Misfit { place: self.0, wanted: advice, beside: Some(wanted), found })
    }

    pub fn reads_clock(&self) -> bool {
        let Wording::Call(function, operands) = self.1 else { return false };
        matches!(function, Function::Today | Function::Now) || operands.iter().any(Self::reads_clock)
    }

    /// The path of each member that it names.
    pub fn members(&self) -> Vec<&'static [&'static str]> {
        match self.1 {
            Wording::Member(names, _) => vec![names],
            Wording::Call(_, operands) => operands.iter().flat_map(Self::members).collect(),
            _ => Vec::new(),
        }
    }
}
