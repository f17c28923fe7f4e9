//! The words, texts and signs of a filter expression.

use resource_core::error::Error;
use resource_core::model::suggest::quoted;

use super::bad_query;

/// A place in an expression. It always stands at the start of a token, or at the end.
#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    whole: &'a str,
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(whole: &'a str) -> Self {
        Self { whole, rest: whole.trim_start() }
    }

    pub(super) fn is_at_end(self) -> bool {
        self.rest.is_empty()
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    /// The name, operator or bare value that comes next; empty if none does.
    pub(super) fn peek(self) -> &'a str {
        let ends = |c: char| c.is_whitespace() || matches!(c, '(' | ')' | ',' | '\'');
        self.rest.split(ends).next().unwrap_or_default()
    }

    pub(super) fn word(&mut self) -> &'a str {
        let word = self.peek();
        self.advance(word.len());
        word
    }

    /// Takes `keyword`, in any case, if it comes next.
    pub(super) fn keyword(&mut self, keyword: &str) -> bool {
        self.peek().eq_ignore_ascii_case(keyword) && !self.word().is_empty()
    }

    /// Takes `sign` if it comes next.
    pub(super) fn sign(&mut self, sign: char) -> bool {
        let is_next = self.rest.starts_with(sign);
        self.advance(if is_next { sign.len_utf8() } else { 0 });
        is_next
    }

    pub(super) fn require(&mut self, sign: char, expected: &str) -> Result<(), Error> {
        if self.sign(sign) { Ok(()) } else { Err(self.expected(expected)) }
    }

    /// Takes the `line:` by which OData names the related row, if that comes next.
    pub(super) fn variable(&mut self) -> Option<&'a str> {
        let length = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_').filter(|&length| length > 0)?;
        let (name, mut after) = (&self.rest[..length], *self);
        after.advance(length);
        after.sign(':').then(|| *self = after).map(|()| name)
    }

    /// Takes a text in single quotes, if one comes next. A doubled quote stands for one.
    pub(super) fn text(&mut self) -> Result<Option<String>, Error> {
        let Some(mut rest) = self.rest.strip_prefix('\'') else { return Ok(None) };
        let mut text = String::new();
        loop {
            let (piece, after) = rest.split_once('\'').ok_or_else(|| self.error("this text has no closing `'`"))?;
            text.push_str(piece);
            let Some(more) = after.strip_prefix('\'') else {
                self.rest = after.trim_start();
                return Ok(Some(text));
            };
            text.push('\'');
            rest = more;
        }
    }

    pub(super) fn expected(self, what: &str) -> Error {
        let found = match (self.peek(), self.rest.get(..1)) {
            ("", None) => "the end".to_owned(),
            ("", Some(sign)) => quoted(sign),
            (word, _) => quoted(word),
        };
        self.error(&format!("expected {what}, found {found}"))
    }

    pub(super) fn error(self, why: &str) -> Error {
        let position = self.whole[..self.whole.len() - self.rest.len()].chars().count() + 1;
        bad_query(format!("`filter`, at position {position}: {why}"))
    }

    /// Gives this position to a complaint about the query.
    pub(super) fn locate(self, error: Error) -> Error {
        if error.code() == "query" { self.error(error.detail()) } else { error }
    }
}
