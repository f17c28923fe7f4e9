//! The `from` of a calculated field. Its names are checked by `check`, and its types by the compiler.

mod lexer;
mod parser;

use syn::{Ident, LitStr};

/// Bytes of the formula's text.
pub type Place = (usize, usize);

#[derive(Clone)]
pub struct Formula {
    pub from: LitStr,
    pub root: Phrase,
}

#[derive(Clone)]
pub struct Phrase(pub Place, pub Wording);

/// As the runtime has it.
#[derive(Clone)]
pub enum Wording {
    Null,
    Flag(bool),
    Number(String),
    Text(String),
    /// Some relations, and then a member.
    Member(Vec<Ident>),
    Call(Function, Vec<Phrase>),
}

/// Each text is the name of a variant in the runtime.
#[derive(Clone, PartialEq)]
pub enum Function {
    Plain(&'static str),
    Compare(&'static str),
    Match(&'static str, String),
    Round(u32),
}

pub struct Mistake {
    place: Place,
    message: String,
}

impl Mistake {
    pub fn new(place: Place, message: impl Into<String>) -> Self {
        Self { place, message: message.into() }
    }

    /// Stable Rust cannot underline a part of a literal, so the message does.
    pub fn within(&self, from: &LitStr) -> syn::Error {
        let (source, (start, end)) = (one_line(from), self.place);
        let width = |end: usize| source.char_indices().take_while(|&(at, _)| at < end).count();
        let marks = " ".repeat(width(start)) + &"^".repeat((width(end) - width(start)).max(1));
        syn::Error::new(from.span(), format!("{}\n  {source}\n  {marks}", self.message))
    }
}

/// The text as a message shows it, with each byte in its place.
pub fn one_line(from: &LitStr) -> String {
    from.value().replace(['\n', '\r', '\t'], " ")
}

impl Formula {
    pub fn parse(from: LitStr) -> syn::Result<Self> {
        let root = lexer::tokens(&from.value()).and_then(|tokens| parser::parse(tokens, from.span()));
        Ok(Self { root: root.map_err(|mistake| mistake.within(&from))?, from })
    }
}

impl Phrase {
    /// Each path that it names.
    pub fn members(&self) -> Vec<(Place, &[Ident])> {
        match &self.1 {
            Wording::Member(path) => vec![(self.0, path)],
            Wording::Call(_, operands) => operands.iter().flat_map(Self::members).collect(),
            _ => Vec::new(),
        }
    }

    fn depth(&self) -> usize {
        let Wording::Call(_, operands) = &self.1 else { return 0 };
        1 + operands.iter().map(Self::depth).max().unwrap_or(0)
    }
}
