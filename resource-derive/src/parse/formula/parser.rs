//! The grammar of a formula: that of a client's `filter`, with arithmetic and functions.

use std::ops::RangeInclusive;

use proc_macro2::Span;

use super::lexer::Token;
use super::{Function, Mistake, Phrase, Place, Wording};
use crate::errors::suggestion;
use crate::names;

/// The compiler checks the types by recursion, in a stack of its own.
const MOST_DEPTH: usize = 32;
const MOST_PLACES: u32 = 20;

/// Each function's name, its variant in the runtime, how many values it takes, and an example.
const FUNCTIONS: [(&str, &str, RangeInclusive<usize>, &str); 8] = [
    ("if", "If", 3..=3, "if(is_member, price / 2, price)"),
    ("coalesce", "Coalesce", 2..=32, "coalesce(discount, 0)"),
    ("concat", "Concat", 1..=32, "concat(first_name, ' ', last_name)"),
    ("round", "", 1..=2, "round(price * rate, 2)"),
    ("days_between", "DaysBetween", 2..=2, "days_between(due_on, today())"),
    ("date", "Date", 1..=1, "date(created_at)"),
    ("today", "Today", 0..=0, "today()"),
    ("now", "Now", 0..=0, "now()"),
];
const COMPARISONS: [(&str, &str); 6] = [
    ("lt", "Less"),
    ("lte", "LessOrEqual"),
    ("le", "LessOrEqual"),
    ("gt", "Greater"),
    ("gte", "GreaterOrEqual"),
    ("ge", "GreaterOrEqual"),
];
const MATCHES: [(&str, &str); 5] =
    [("contains", "Contains"), ("starts", "Starts"), ("startswith", "Starts"), ("ends", "Ends"), ("endswith", "Ends")];

type Parsed = Result<Phrase, Mistake>;

struct Parser {
    tokens: Vec<(Token, Place)>,
    at: usize,
    depth: usize,
    span: Span,
}

pub fn parse(tokens: Vec<(Token, Place)>, span: Span) -> Parsed {
    let mut parser = Parser { tokens, at: 0, depth: 0, span };
    let root = parser.any_of()?;
    if *parser.token() == Token::End {
        Ok(root)
    } else {
        Err(parser.expected("an operator, such as `*`, `eq` or `and`"))
    }
}

fn variant(table: &[(&str, &'static str)], word: &str) -> Option<&'static str> {
    table.iter().find(|(name, _)| *name == word).map(|&(_, variant)| variant)
}

fn too_deep(place: Place) -> Mistake {
    Mistake::new(place, format!("a formula nests at most {MOST_DEPTH} deep: make a part of it a field of its own"))
}

impl Parser {
    fn token(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn place(&self) -> Place {
        self.tokens[self.at].1
    }

    fn expected(&self, what: &str) -> Mistake {
        Mistake::new(self.place(), format!("expected {what}"))
    }

    fn takes(&mut self, token: &Token) -> bool {
        let is_next = self.token() == token;
        self.at += usize::from(is_next);
        is_next
    }

    fn takes_word(&mut self, word: &str) -> bool {
        self.takes(&Token::Word(word.to_owned()))
    }

    /// A call that was written from `start` up to here.
    fn call(&self, start: usize, function: Function, operands: Vec<Phrase>) -> Parsed {
        let phrase = Phrase((start, self.tokens[self.at - 1].1.1), Wording::Call(function, operands));
        if phrase.depth() > MOST_DEPTH { Err(too_deep(phrase.0)) } else { Ok(phrase) }
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MOST_DEPTH {
            return Err(too_deep(self.place()));
        }
        self.depth += 1;
        inner(self).inspect(|_| self.depth -= 1)
    }

    fn any_of(&mut self) -> Parsed {
        self.joined(("or", "Or"), |parser| parser.joined(("and", "And"), Self::negation))
    }

    fn joined(&mut self, (word, variant): (&str, &'static str), part: fn(&mut Self) -> Parsed) -> Parsed {
        let (start, mut parts) = (self.place().0, vec![part(self)?]);
        while self.takes_word(word) {
            parts.push(part(self)?);
        }
        if parts.len() == 1 { Ok(parts.remove(0)) } else { self.call(start, Function::Plain(variant), parts) }
    }

    fn negation(&mut self) -> Parsed {
        let start = self.place().0;
        if !self.takes_word("not") {
            return self.comparison();
        }
        let inner = self.nested(Self::negation)?;
        self.call(start, Function::Plain("Not"), vec![inner])
    }

    fn comparison(&mut self) -> Parsed {
        let (start, left) = (self.place().0, self.sum()?);
        let Token::Word(word) = self.token().clone() else { return Ok(left) };
        let is_equality = ["eq", "ne", "in", "nin"].contains(&word.as_str());
        if !is_equality && variant(&COMPARISONS, &word).or(variant(&MATCHES, &word)).is_none() {
            return Ok(left);
        }
        self.at += 1;
        let mut values = if word.ends_with("in") { self.list()? } else { vec![self.sum()?] };
        if let Some(comparison) = variant(&COMPARISONS, &word) {
            return self.call(start, Function::Compare(comparison), vec![left, values.remove(0)]);
        }
        if let Some(place) = variant(&MATCHES, &word) {
            return self.matching(start, place, [left, values.remove(0)]);
        }
        let each = values.into_iter().map(|value| match value.1 {
            Wording::Null => self.call(start, Function::Plain("IsNull"), vec![left.clone()]),
            _ => self.call(start, Function::Plain("Equal"), vec![left.clone(), value]),
        });
        let mut tests = each.collect::<Result<Vec<_>, _>>()?;
        let test = match tests.len() {
            0 => return Err(Mistake::new(self.tokens[self.at - 1].1, "expected a value")),
            1 => tests.remove(0),
            _ => self.call(start, Function::Plain("Or"), tests)?,
        };
        if word.starts_with('n') { self.call(start, Function::Plain("Not"), vec![test]) } else { Ok(test) }
    }

    fn matching(&self, start: usize, place: &'static str, [text, sought]: [Phrase; 2]) -> Parsed {
        match sought.1 {
            Wording::Text(sought) => self.call(start, Function::Match(place, sought), vec![text]),
            _ => Err(Mistake::new(sought.0, "expected a text in single quotes")),
        }
    }

    fn sum(&mut self) -> Parsed {
        self.chain([('+', "Add"), ('-', "Subtract")], |parser| {
            parser.chain([('*', "Multiply"), ('/', "Divide")], Self::signed)
        })
    }

    fn chain(&mut self, signs: [(char, &'static str); 2], part: fn(&mut Self) -> Parsed) -> Parsed {
        let (start, mut left) = (self.place().0, part(self)?);
        while let Some((_, variant)) = signs.into_iter().find(|&(sign, _)| self.takes(&Token::Sign(sign))) {
            let right = part(self)?;
            left = self.call(start, Function::Plain(variant), vec![left, right])?;
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        let place = self.place();
        if !self.takes(&Token::Sign('-')) {
            return self.single();
        }
        let operands = vec![Phrase(place, Wording::Number("0".to_owned())), self.nested(Self::signed)?];
        self.call(place.0, Function::Plain("Subtract"), operands)
    }

    fn single(&mut self) -> Parsed {
        let (token, place) = self.tokens[self.at].clone();
        let missing = self.expected("a field, a value or a function");
        self.at += usize::from(token != Token::End);
        let wording = match token {
            Token::Sign('(') => {
                let inner = self.nested(Self::any_of)?;
                return if self.takes(&Token::Sign(')')) {
                    Ok(inner)
                } else {
                    Err(self.expected("an operator or `)`"))
                };
            }
            Token::Word(name) if *self.token() == Token::Sign('(') => return self.function(&name, place),
            Token::Word(word) if word == "null" => Wording::Null,
            Token::Word(word) if word == "true" || word == "false" => Wording::Flag(word == "true"),
            Token::Word(path) => {
                let steps = path.split('.').map(|step| names::identifier(step, self.span));
                Wording::Member(steps.collect::<Option<_>>().ok_or(missing)?)
            }
            Token::Number(digits) => Wording::Number(digits),
            Token::Text(text) => Wording::Text(text),
            Token::Sign(_) | Token::End => return Err(missing),
        };
        Ok(Phrase(place, wording))
    }

    fn list(&mut self) -> Result<Vec<Phrase>, Mistake> {
        if !self.takes(&Token::Sign('(')) {
            return Err(self.expected("values in parentheses"));
        }
        let mut values = Vec::new();
        while !self.takes(&Token::Sign(')')) {
            if !values.is_empty() && !self.takes(&Token::Sign(',')) {
                return Err(self.expected("an operator, `,` or `)`"));
            }
            values.push(self.nested(Self::any_of)?);
        }
        Ok(values)
    }

    fn function(&mut self, name: &str, place: Place) -> Parsed {
        let misused = |example: &str| Mistake::new(place, format!("`{name}` is written like this: `{example}`"));
        if let Some(variant) = variant(&MATCHES, name) {
            let operands = self.list()?.try_into().map_err(|_| misused(&format!("{name}(title, 'tea')")))?;
            return self.matching(place.0, variant, operands);
        }
        let Some((_, variant, counts, example)) = FUNCTIONS.into_iter().find(|known| known.0 == name) else {
            let advice = match name.rsplit('.').next() {
                Some("sum" | "count" | "avg" | "min" | "max" | "any" | "all") => {
                    "for a value from many rows, declare an `aggregate(…)` and name that here".to_owned()
                }
                _ => suggestion(name, FUNCTIONS.map(|known| known.0)),
            };
            return Err(Mistake::new(place, format!("there is no function `{name}`: {advice}")));
        };
        let mut operands = self.list()?;
        if !counts.contains(&operands.len()) {
            return Err(misused(example));
        }
        if name != "round" {
            return self.call(place.0, Function::Plain(variant), operands);
        }
        let places = operands.drain(1..).next().map_or(Ok(0), |Phrase(place, wording)| {
            let places = if let Wording::Number(digits) = wording { digits.parse().ok() } else { None };
            let wanted = || Mistake::new(place, format!("expected a number of places, from 0 to {MOST_PLACES}"));
            places.filter(|places| *places <= MOST_PLACES).ok_or_else(wanted)
        })?;
        self.call(place.0, Function::Round(places), operands)
    }
}
