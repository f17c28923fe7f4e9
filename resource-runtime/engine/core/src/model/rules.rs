//! The cleaners and rules that a field can have.

use std::sync::OnceLock;

use regex::Regex;
use rust_decimal::Decimal;

use crate::value::{Kind, Value, text};

/// A user's rule, with its type erased. The error is the message for the client.
pub type Check = fn(&Value) -> Result<(), String>;

/// A change that is made to a value before its rules are checked.
#[derive(Clone, Copy, Debug)]
pub enum Cleaner {
    Trim,
    Lowercase,
    Uppercase,
    Custom(fn(Value) -> Result<Value, String>),
}

/// A test of a field's value, with the user's own message if there is one.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub test: Test,
    pub message: Option<&'static str>,
}

/// What a rule asks of a value.
#[derive(Clone, Copy, Debug)]
pub enum Test {
    Length(Option<usize>, Option<usize>),
    Range(Option<Bound>, Option<Bound>),
    /// The source, and where to keep it compiled.
    Pattern(&'static str, fn() -> &'static PatternCell),
    Email,
    Url,
    Custom(Check),
}

/// A `pattern`, compiled when it is first used.
pub type PatternCell = OnceLock<Result<Regex, regex::Error>>;

/// An end of a range, as text to be read by the field's kind.
#[derive(Clone, Copy, Debug)]
pub enum Bound {
    Literal(&'static str),
    Expression(fn() -> String),
}

impl Bound {
    pub fn value(self, kind: Kind) -> Result<Value, String> {
        let written = match self {
            Self::Literal(text) => text.to_owned(),
            Self::Expression(evaluate) => evaluate(),
        };
        text::parse(kind, &written).map_err(|why| format!("the bound `{written}` {why}"))
    }
}

/// Whether a column of this precision and scale holds `number` exactly.
pub fn check_digits(number: Decimal, (precision, scale): (u32, u32)) -> Result<(), String> {
    let number = number.normalize();
    let digits = number.mantissa().unsigned_abs().checked_ilog10().map_or(0, |log| log + 1);
    let whole = precision.saturating_sub(scale);
    if number.scale() > scale || digits.saturating_sub(number.scale()) > whole {
        return Err(format!("must have at most {whole} digits before the decimal point and {scale} after it"));
    }
    Ok(())
}

pub(super) fn bounds(
    kind: Kind,
    min: Option<Bound>,
    max: Option<Bound>,
) -> Result<(Option<Value>, Option<Value>), String> {
    let value = |bound: Option<Bound>| bound.map(|bound| bound.value(kind)).transpose();
    Ok((value(min)?, value(max)?))
}

pub(super) fn compiled(source: &str, cell: &'static PatternCell) -> Result<&'static Regex, String> {
    cell.get_or_init(|| Regex::new(source)).as_ref().map_err(|error| format!("its pattern is unusable: {error}"))
}

impl Test {
    pub(super) fn code(self) -> &'static str {
        match self {
            Self::Length(..) => "length",
            Self::Range(..) => "range",
            Self::Pattern(..) => "pattern",
            Self::Email => "email",
            Self::Url => "url",
            Self::Custom(_) => "invalid",
        }
    }

    /// What it asks of a value, in words, unless only a user's function knows.
    pub fn requirement(self, kind: Kind) -> Option<String> {
        match self {
            Self::Length(min, max) => Some(format!("must be {} bytes", span(min, max))).filter(|_| kind == Kind::Bytes),
            Self::Range(min, max) => {
                bounds(kind, min, max).ok().map(|(min, max)| format!("must be {}", span(min, max)))
            }
            Self::Pattern(source, _) => Some(format!("must match `{source}`")),
            _ => None,
        }
    }

    pub(super) fn run(self, kind: Kind, value: &Value) -> Result<(), String> {
        match (self, value) {
            (Self::Length(min, max), Value::Text(text)) => check_length(text.chars().count(), min, max, "character"),
            (Self::Length(min, max), Value::Bytes(bytes)) => check_length(bytes.len(), min, max, "byte"),
            (Self::Length(min, max), Value::List(items)) => {
                check_length(items.len(), min, max, "item").map_err(|why| why.replacen("be", "have", 1))
            }
            (Self::Range(min, max), _) => {
                let (min, max) = bounds(kind, min, max)?;
                let below = min.as_ref().is_some_and(|min| value.compare(min).is_lt());
                let above = max.as_ref().is_some_and(|max| value.compare(max).is_gt());
                if below || above { Err(format!("must be {}", span(min, max))) } else { Ok(()) }
            }
            (Self::Pattern(source, cell), Value::Text(text)) if !compiled(source, cell())?.is_match(text) => {
                Err(format!("must match {source}"))
            }
            (Self::Email, Value::Text(text)) if !is_email(text) => Err("must be an email address".to_owned()),
            (Self::Url, Value::Text(text)) if !is_web_url(text) => Err("must be an http or https URL".to_owned()),
            (Self::Custom(check), _) => check(value),
            _ => Ok(()),
        }
    }
}

pub fn check_length(length: usize, min: Option<usize>, max: Option<usize>, unit: &str) -> Result<(), String> {
    if min.is_none_or(|min| length >= min) && max.is_none_or(|max| length <= max) {
        return Ok(());
    }
    Err(format!("must be {} {unit}{}", span(min, max), if max.or(min) == Some(1) { "" } else { "s" }))
}

fn span<T: PartialEq + std::fmt::Display>(min: Option<T>, max: Option<T>) -> String {
    match (min, max) {
        (Some(min), Some(max)) if min == max => format!("exactly {min}"),
        (Some(min), Some(max)) => format!("{min} to {max}"),
        (Some(min), None) => format!("at least {min}"),
        (None, Some(max)) => format!("at most {max}"),
        (None, None) => "anything".to_owned(),
    }
}

fn is_email(text: &str) -> bool {
    let bare = email_address::Options::default().without_display_text().with_required_tld();
    !text.contains(char::is_whitespace) && email_address::EmailAddress::parse_with_options(text, bare).is_ok()
}

/// Only the web's schemes, since a stored `javascript:` URL ends up in somebody's link. The parser
/// forgives white space and missing slashes, but the text is stored as given.
fn is_web_url(text: &str) -> bool {
    let plain = !text.contains(|c: char| c.is_whitespace() || c.is_control() || c == '\\');
    let is_web = |url: url::Url| {
        let rest = text.get(url.scheme().len()..).unwrap_or("");
        matches!(url.scheme(), "http" | "https") && rest.starts_with("://")
    };
    plain && url::Url::parse(text).is_ok_and(is_web)
}
