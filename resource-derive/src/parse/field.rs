//! The options of a field.

use proc_macro2::Span;
use syn::{Attribute, Expr, ExprLit, ExprUnary, Ident, Lit, LitStr, Path, UnOp};

use super::item::ungrouped;
use super::{Access, Derived, Item, Known, Seen, Vocabulary, access, each_option};
use crate::errors::Errors;

pub const OPTIONS: &[Known] = &[
    ("key", "key` or `key(client)"),
    ("column", "column = name` or `column = \"zip code\""),
    ("rename", "rename = \"name\""),
    ("label", "label = \"Date of birth\""),
    ("read_only", ""),
    ("write_only", ""),
    ("hidden", ""),
    ("immutable", ""),
    ("not_listed", ""),
    ("secret", ""),
    ("decimal", "decimal(precision = 10, scale = 2)"),
    ("as_string", ""),
    ("default", "default`, `default = value` or `default(database)"),
    ("unique", ""),
    ("index", ""),
    ("lookup", ""),
    ("search", "search` or `search(indexed)"),
    ("no_filter", ""),
    ("no_sort", ""),
    ("trim", ""),
    ("lowercase", ""),
    ("uppercase", ""),
    ("clean", "clean = function"),
    ("length", "length(min = 1, max = 150)"),
    ("range", "range(min = 0, max = 100)"),
    ("pattern", "pattern = \"^[a-z]+$\"` or `pattern(regex = \"^[a-z]+$\", message = \"…\")"),
    ("email", "email` or `email(message = \"…\")"),
    ("url", "url` or `url(message = \"…\")"),
    ("validate", "validate = function` or `validate(with = function, message = \"…\")"),
    ("created_at", ""),
    ("updated_at", ""),
    ("created_by", ""),
    ("updated_by", ""),
    ("version", ""),
    ("deleted_at", ""),
    ("deleted", ""),
    ("tenant", ""),
    ("owner", ""),
    ("belongs_to", "belongs_to(author, resource = Author, on_delete = cascade)"),
    ("access", "access(read = role(\"hr\"), write = role(\"hr\"))"),
    ("flatten", ""),
];

const MESSAGE: Known = ("message", "message = \"must be …\"");
/// What rust_decimal can hold.
const MAX_PRECISION: u32 = 28;

#[derive(Clone, Default)]
pub struct FieldOptions {
    pub seen: Seen,
    pub client_key: bool,
    pub search_index: bool,
    pub column: Option<Ident>,
    /// The SQL name, where it is no identifier.
    pub column_name: Option<LitStr>,
    pub rename: Option<LitStr>,
    pub label: Option<LitStr>,
    pub decimal: Option<(u32, u32)>,
    pub default: Option<DefaultValue>,
    pub cleaners: Vec<Cleaner>,
    pub rules: Vec<Rule>,
    pub belongs_to: Option<Derived>,
    pub access: Access,
}

#[derive(Clone)]
pub enum DefaultValue {
    Standard,
    Expression(Box<Expr>),
    Database,
}

#[derive(Clone)]
pub enum Cleaner {
    Trim,
    Lowercase,
    Uppercase,
    Custom(Path),
}

#[derive(Clone)]
pub struct Rule {
    pub test: Test,
    pub message: Option<LitStr>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Test {
    Length(Box<[Option<Expr>; 2]>),
    Range(Box<[Option<Expr>; 2]>),
    Pattern(LitStr),
    Email,
    Url,
    Custom(Path),
}

/// A literal, which is read by the field's kind rather than by its Rust type.
pub enum Literal {
    Integer(i128),
    Fraction(String),
    Bool(bool),
    Text(String),
}

impl Literal {
    pub fn of(expression: &Expr) -> Option<Self> {
        match ungrouped(expression) {
            Expr::Lit(ExprLit { lit, .. }) => match lit {
                Lit::Int(number) => number.base10_parse().ok().map(Self::Integer),
                Lit::Float(number) => Some(Self::Fraction(number.base10_digits().to_owned())),
                Lit::Bool(flag) => Some(Self::Bool(flag.value)),
                Lit::Str(text) => Some(Self::Text(text.value())),
                _ => None,
            },
            Expr::Unary(ExprUnary { op: UnOp::Neg(_), expr, .. }) => match Self::of(expr)? {
                Self::Integer(number) => Some(Self::Integer(-number)),
                Self::Fraction(digits) => Some(Self::Fraction(format!("-{digits}"))),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Integer(number) => number.to_string(),
            Self::Bool(flag) => flag.to_string(),
            Self::Fraction(text) | Self::Text(text) => text.clone(),
        }
    }
}

impl FieldOptions {
    pub fn parse(attributes: &[Attribute], errors: &mut Errors) -> Self {
        let mut options = Self::default();
        let vocabulary =
            Vocabulary { known: OPTIONS, repeatable: &["clean", "validate"], elsewhere: super::habits::on_a_field };
        options.seen = each_option(attributes, vocabulary, errors, |item, errors| options.read(item, errors));
        options
    }

    fn read(&mut self, item: &Item<'_>, errors: &mut Errors) -> syn::Result<()> {
        match item.name {
            "key" => self.client_key = !item.is_word() && only_word(item, "client").map(|()| true)?,
            "search" => self.search_index = !item.is_word() && only_word(item, "indexed").map(|()| true)?,
            "column" => match item.text() {
                Ok(name) => match crate::names::identifier(&name.value(), name.span()) {
                    Some(column) => self.column = Some(column),
                    None => self.column_name = Some(name),
                },
                Err(_) => self.column = Some(item.value()?),
            },
            "rename" => self.rename = Some(item.text()?),
            "label" => self.label = Some(item.text()?),
            "belongs_to" => self.belongs_to = Some(Derived::parse(item, errors)?),
            "access" => self.access = Access::parse(item, access::OF_FIELD, errors)?,
            "decimal" => self.decimal = Some(decimal(item, errors)?),
            "default" if item.is_word() => self.default = Some(DefaultValue::Standard),
            "default" if item.is_list() => {
                self.default = Some(only_word(item, "database").map(|()| DefaultValue::Database)?)
            }
            "default" => self.default = Some(DefaultValue::Expression(item.value()?)),
            "trim" => self.cleaners.push(item.word().map(|()| Cleaner::Trim)?),
            "lowercase" => self.cleaners.push(item.word().map(|()| Cleaner::Lowercase)?),
            "uppercase" => self.cleaners.push(item.word().map(|()| Cleaner::Uppercase)?),
            "clean" => self.cleaners.push(Cleaner::Custom(item.value()?)),
            "length" | "range" | "pattern" | "email" | "url" | "validate" => self.rules.extend(rule(item, errors)?),
            "unique" | "index" if item.is_list() => {
                return Err(
                    item.error(format!("on a field, write `{0}` alone; `{0}(a, b)` goes on the struct", item.name))
                );
            }
            _ => item.word()?,
        }
        Ok(())
    }
}

pub(super) fn only_word(item: &Item<'_>, word: &str) -> syn::Result<()> {
    if matches!(item.idents()?.as_slice(), [only] if only == word) { Ok(()) } else { Err(item.misused()) }
}

pub(super) fn decimal(item: &Item<'_>, errors: &mut Errors) -> syn::Result<(u32, u32)> {
    let (mut precision, mut scale) = (15, 4);
    item.each_inner(&[("precision", "precision = 10"), ("scale", "scale = 2")], errors, |part| {
        *(if part.name == "scale" { &mut scale } else { &mut precision }) = part.number()?;
        Ok(())
    })?;
    if !(1..=MAX_PRECISION).contains(&precision) {
        return Err(item.error(format!("`precision` must be 1 to {MAX_PRECISION}: a `Decimal` holds no more digits")));
    }
    if scale > precision {
        return Err(item.error(format!(
            "`scale` ({scale}) is above `precision` ({precision}), which counts all digits, those after the point too"
        )));
    }
    Ok((precision, scale))
}

/// `None` if a part of the rule has been reported.
fn rule(item: &Item<'_>, errors: &mut Errors) -> syn::Result<Option<Rule>> {
    let reported = errors.count();
    let (mut message, mut bounds, mut regex, mut function) = (None, [None, None], None, None);
    let parts: &[Known] = match item.name {
        "length" | "range" => &[("min", "min = 1"), ("max", "max = 100"), MESSAGE],
        "pattern" => &[("regex", "regex = \"^[a-z]+$\""), MESSAGE],
        "validate" => &[("with", "with = function"), MESSAGE],
        _ => &[MESSAGE],
    };
    match item.name {
        "email" | "url" if item.is_word() => {}
        "pattern" if !item.is_list() => regex = Some(item.text()?),
        "validate" if !item.is_list() => function = Some(item.value()?),
        _ => drop(item.each_inner(parts, errors, |part| {
            match part.name {
                "min" | "max" => bounds[usize::from(part.name == "max")] = Some(part.value()?),
                "regex" => regex = Some(part.text()?),
                "with" => function = Some(part.value()?),
                _ => message = Some(part.text()?),
            }
            Ok(())
        })?),
    }
    if errors.count() > reported {
        return Ok(None);
    }
    let test = match item.name {
        "length" => Test::Length(ordered(item, bounds)?),
        "range" => Test::Range(ordered(item, bounds)?),
        "pattern" => Test::Pattern(valid_regex(regex.ok_or_else(|| item.misused())?)?),
        "validate" => Test::Custom(function.ok_or_else(|| item.misused())?),
        "email" => Test::Email,
        _ => Test::Url,
    };
    Ok(Some(Rule { test, message, span: item.span }))
}

fn ordered(item: &Item<'_>, bounds: [Option<Expr>; 2]) -> syn::Result<Box<[Option<Expr>; 2]>> {
    let literals = bounds.each_ref().map(|bound| bound.as_ref().and_then(Literal::of));
    for (bound, literal) in bounds.iter().zip(&literals).filter(|_| item.name == "length") {
        if literal.as_ref().is_some_and(|literal| !matches!(literal, Literal::Integer(0..))) {
            return Err(syn::Error::new_spanned(bound, "a length is a whole number, zero or more"));
        }
    }
    match (&bounds, literals.map(|literal| literal.map(|literal| literal.text()))) {
        ([None, None], _) => Err(item.error(format!("`{}` needs `min`, `max` or both", item.name))),
        (_, [Some(min), Some(max)]) if is_above(&min, &max) => {
            Err(item.error(format!("`min` ({min}) is above `max` ({max}), so no value could pass")))
        }
        _ => Ok(Box::new(bounds)),
    }
}

fn is_above(min: &str, max: &str) -> bool {
    match (min.parse::<f64>(), max.parse::<f64>()) {
        (Ok(min), Ok(max)) => min > max,
        // Dates and times with no offset sort as their text does.
        _ => min.len() == max.len() && min.len() <= "2025-03-01T14:30:00Z".len() && min > max,
    }
}

fn valid_regex(pattern: LitStr) -> syn::Result<LitStr> {
    let reason = match regex_syntax::parse(&pattern.value()) {
        Ok(_) => return Ok(pattern),
        Err(regex_syntax::Error::Parse(error)) => {
            format!("{}, at character {}", error.kind(), error.span().start.column)
        }
        Err(regex_syntax::Error::Translate(error)) => {
            format!("{}, at character {}", error.kind(), error.span().start.column)
        }
        Err(error) => error.to_string(),
    };
    Err(syn::Error::new(pattern.span(), format!("this is not a valid regular expression: {reason}")))
}
