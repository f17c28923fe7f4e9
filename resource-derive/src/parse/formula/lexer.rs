//! The words, values and signs of a formula.

use super::{Mistake, Place};

#[derive(Clone, PartialEq)]
pub enum Token {
    /// A name, a keyword or a path.
    Word(String),
    Number(String),
    /// A text in quotes, or a date or time without them.
    Text(String),
    Sign(char),
    End,
}

/// What other languages write, each with what this one does.
const HABITS: [(&str, &str); 13] = [
    ("||", "texts are joined by `concat(a, b)`, and conditions by `or`"),
    ("&&", "write `and`"),
    ("==", "write `eq`"),
    ("!=", "write `ne`"),
    ("<>", "write `ne`"),
    (">=", "write `gte`"),
    ("<=", "write `lte`"),
    ("=", "write `eq`"),
    (">", "write `gt`"),
    ("<", "write `lt`"),
    ("!", "write `not`"),
    ("?", "write `if(condition, a, b)`, or `coalesce(a, b)` for a null"),
    ("\"", "texts go in single quotes"),
];

/// The most digits that a `Decimal` holds.
const MOST_DIGITS: usize = 28;

/// Always ends with [`Token::End`].
pub fn tokens(source: &str) -> Result<Vec<(Token, Place)>, Mistake> {
    let (mut tokens, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let start = source.len() - rest.len();
        let refuse = |length: usize, message: &str| Mistake::new((start, start + length), message);
        let run = |is_part: fn(char) -> bool| &rest[..rest.find(|c| !is_part(c)).unwrap_or(rest.len())];
        let (token, length) = match first {
            '(' | ')' | ',' | '+' | '-' | '*' | '/' => (Token::Sign(first), 1),
            '\'' => quoted(rest).ok_or_else(|| refuse(rest.len(), "this text has no closing quote"))?,
            '0'..='9' if is_date_or_time(rest) => {
                let text = run(|c| c.is_ascii_alphanumeric() || "-:.+".contains(c));
                (Token::Text(text.to_owned()), text.len())
            }
            '0'..='9' => {
                let digits = run(|c| c.is_alphanumeric() || "._".contains(c));
                let is_plain = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
                if !digits.splitn(2, '.').all(is_plain) {
                    return Err(refuse(digits.len(), "a number is written like `12` or `0.5`"));
                }
                if digits.trim_start_matches('0').replace('.', "").len() > MOST_DIGITS {
                    return Err(refuse(digits.len(), "a number has at most 28 digits"));
                }
                (Token::Number(digits.to_owned()), digits.len())
            }
            _ if first.is_alphabetic() || first == '_' => {
                let word = run(|c| c.is_alphanumeric() || "._".contains(c));
                (Token::Word(word.to_owned()), word.len())
            }
            _ => {
                let other = (&rest[..first.len_utf8()], "the signs are `+`, `-`, `*` and `/`");
                let (sign, advice) = HABITS.into_iter().find(|(sign, _)| rest.starts_with(sign)).unwrap_or(other);
                return Err(refuse(sign.len(), &format!("there is no `{sign}`: {advice}")));
            }
        };
        tokens.push((token, (start, start + length)));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, (source.len(), source.len() + 1)));
    Ok(tokens)
}

fn is_date_or_time(text: &str) -> bool {
    let shape: String = text.chars().take(10).map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    shape == "0000-00-00" || shape.starts_with("00:00")
}

/// A quote within the text is doubled.
fn quoted(source: &str) -> Option<(Token, usize)> {
    let mut end = 0;
    while source[end..].starts_with('\'') {
        end += source[end + 1..].find('\'')? + 2;
    }
    Some((Token::Text(source[1..end - 1].replace("''", "'")), end))
}
