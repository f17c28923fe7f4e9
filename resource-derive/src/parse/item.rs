//! One option of an attribute, and the walk over a list of them.

use darling::FromMeta;
use darling::ast::NestedMeta;
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, Ident, LitStr, Meta, Path};

use crate::errors::{Errors, nearest, suggestion};

/// An option's name, and an example of its use.
pub type Known = (&'static str, &'static str);

/// The options that one place takes.
#[derive(Clone, Copy)]
pub struct Vocabulary {
    pub known: &'static [Known],
    pub repeatable: &'static [&'static str],
    /// Advice for a name that is not an option here, but is one somewhere else.
    pub elsewhere: fn(&str) -> Option<String>,
}

impl Vocabulary {
    pub const fn of(known: &'static [Known]) -> Self {
        Self { known, repeatable: &[], elsewhere: |_| None }
    }
}

/// The options that were given, with where.
#[derive(Clone, Default)]
pub struct Seen(Vec<(&'static str, Span)>);

impl Seen {
    pub fn span(&self, name: &str) -> Option<Span> {
        self.0.iter().find(|(own, _)| *own == name).map(|&(_, span)| span)
    }

    pub fn has(&self, name: &str) -> bool {
        self.span(name).is_some()
    }

    /// Those among `names`, in the order they were written.
    pub fn among<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = (&'static str, Span)> + 'a {
        self.0.iter().copied().filter(|(name, _)| names.contains(name))
    }

    pub fn all(&self) -> &[(&'static str, Span)] {
        &self.0
    }
}

pub struct Item<'a> {
    pub name: &'static str,
    pub span: Span,
    usage: &'static str,
    meta: &'a NestedMeta,
}

/// Calls `read` for each option in the `#[resource(…)]` among `attributes`.
pub fn each_option(
    attributes: &[Attribute],
    vocabulary: Vocabulary,
    errors: &mut Errors,
    read: impl FnMut(&Item<'_>, &mut Errors) -> syn::Result<()>,
) -> Seen {
    let mut metas = Vec::new();
    for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("resource")) {
        match &attribute.meta {
            Meta::List(list) => {
                metas.extend(errors.keep(NestedMeta::parse_meta_list(list.tokens.clone())).into_iter().flatten())
            }
            other => errors.on(other, "expected a list of options, as in `#[resource(…)]`"),
        }
    }
    walk(&metas, vocabulary, errors, read)
}

fn path_of(meta: &NestedMeta) -> Option<&Path> {
    match meta {
        NestedMeta::Meta(meta) => Some(meta.path()),
        NestedMeta::NameValueInvalidExpr(meta) => Some(&meta.path),
        NestedMeta::Lit(_) => None,
    }
}

pub fn is_named(meta: &NestedMeta, name: &str) -> bool {
    path_of(meta).is_some_and(|path| path.is_ident(name))
}

fn walk(
    metas: &[NestedMeta],
    vocabulary: Vocabulary,
    errors: &mut Errors,
    mut read: impl FnMut(&Item<'_>, &mut Errors) -> syn::Result<()>,
) -> Seen {
    let mut seen = Seen::default();
    let names = vocabulary.known.iter().map(|&(name, _)| name);
    for meta in metas {
        let Some(path) = path_of(meta) else {
            let example = vocabulary.known.first().map_or("name = value", |&(_, usage)| usage);
            errors.on(meta, format!("expected an option's name, as in `{example}`"));
            continue;
        };
        let given = darling::util::path_to_string(path);
        let advice = (vocabulary.elsewhere)(&given);
        let exact = names.clone().any(|name| name == given);
        if !exact {
            let advice = advice.clone().unwrap_or_else(|| suggestion(&given, names.clone()));
            errors.on(path, format!("unknown option `{given}`: {advice}"));
        }
        // A slip is read as what it was meant to be, so that the DTOs have the members that the
        // rest of the program expects.
        let meant = nearest(&given, names.clone()).filter(|_| exact || advice.is_none());
        let Some(&(name, usage)) = vocabulary.known.iter().find(|&&(name, _)| Some(name) == meant) else { continue };
        let mut unreported = Errors::default();
        let errors = if exact { &mut *errors } else { &mut unreported };
        if seen.has(name) && !vocabulary.repeatable.contains(&name) {
            errors.on(path, format!("`{name}` is given twice; remove one"));
            continue;
        }
        let outcome = read(&Item { name, span: path.span(), usage, meta }, errors);
        errors.keep(outcome);
        seen.0.push((name, path.span()));
    }
    seen
}

/// The compiler's lexer reports what it dislikes by itself, as errors that we could not take back.
fn is_safe_to_lex(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphabetic() || "_:<> ".contains(c))
}

/// An expression that came through a `macro_rules!` is wrapped in an invisible group.
pub fn ungrouped(expression: &Expr) -> &Expr {
    match expression {
        Expr::Group(group) => ungrouped(&group.expr),
        other => other,
    }
}

impl Item<'_> {
    pub fn misused(&self) -> syn::Error {
        syn::Error::new_spanned(self.meta, format!("`{}` is written like this: `{}`", self.name, self.usage))
    }

    pub fn error(&self, message: impl std::fmt::Display) -> syn::Error {
        syn::Error::new_spanned(self.meta, message)
    }

    pub fn is_word(&self) -> bool {
        matches!(self.meta, NestedMeta::Meta(Meta::Path(_)))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.meta, NestedMeta::Meta(Meta::List(_)))
    }

    pub fn word(&self) -> syn::Result<()> {
        if self.is_word() {
            Ok(())
        } else {
            Err(self.error(format!("`{0}` takes no value: write `{0}` alone", self.name)))
        }
    }

    /// What follows `=`, even if it is no expression.
    fn value_tokens(&self) -> syn::Result<TokenStream> {
        match self.meta {
            NestedMeta::Meta(Meta::NameValue(pair)) => Ok(ungrouped(&pair.value).to_token_stream()),
            NestedMeta::NameValueInvalidExpr(pair) => Ok(pair.value.clone()),
            _ => Err(self.misused()),
        }
    }

    /// What follows `=`, as a `T`.
    pub fn value<T: syn::parse::Parse>(&self) -> syn::Result<T> {
        let tokens = self.value_tokens()?;
        syn::parse2(tokens.clone()).map_err(|_| {
            match syn::parse2::<LitStr>(tokens)
                .ok()
                .filter(|text| is_safe_to_lex(&text.value()) && text.parse::<T>().is_ok())
            {
                Some(text) => {
                    syn::Error::new(text.span(), format!("remove the quotes: `{} = {}`", self.name, text.value()))
                }
                None => self.misused(),
            }
        })
    }

    pub fn text(&self) -> syn::Result<LitStr> {
        let text: LitStr = self.value()?;
        if text.value().is_empty() {
            Err(syn::Error::new(text.span(), format!("`{}` must not be empty", self.name)))
        } else {
            Ok(text)
        }
    }

    /// What follows `=`: a name, or several in parentheses.
    pub fn names(&self) -> syn::Result<Vec<Ident>> {
        let each = match self.value::<Expr>()? {
            Expr::Tuple(tuple) if !tuple.elems.is_empty() => tuple.elems.into_iter().collect(),
            Expr::Paren(inner) => vec![*inner.expr],
            _ => return self.value().map(|name| vec![name]),
        };
        each.iter().map(|name| syn::parse2(ungrouped(name).to_token_stream()).map_err(|_| self.misused())).collect()
    }

    pub fn number(&self) -> syn::Result<u32> {
        u32::from_nested_meta(self.meta).map_err(|_| self.misused())
    }

    /// What is in the parentheses.
    pub fn inner(&self) -> syn::Result<Vec<NestedMeta>> {
        match self.meta {
            NestedMeta::Meta(Meta::List(list)) => NestedMeta::parse_meta_list(list.tokens.clone()),
            _ => Err(self.misused()),
        }
    }

    /// The options in the parentheses.
    pub fn each_inner(
        &self,
        known: &'static [Known],
        errors: &mut Errors,
        read: impl FnMut(&Item<'_>) -> syn::Result<()>,
    ) -> syn::Result<Seen> {
        self.each_of(&self.inner()?, known, errors, read)
    }

    /// A bare name, and then options.
    pub fn named(
        &self,
        known: &'static [Known],
        errors: &mut Errors,
        read: impl FnMut(&Item<'_>) -> syn::Result<()>,
    ) -> syn::Result<Ident> {
        let inner = self.inner()?;
        let (first, rest) = inner.split_first().ok_or_else(|| self.misused())?;
        let name = self.ident(first)?;
        self.each_of(rest, known, errors, read).map(|_| name)
    }

    fn each_of(
        &self,
        metas: &[NestedMeta],
        known: &'static [Known],
        errors: &mut Errors,
        mut read: impl FnMut(&Item<'_>) -> syn::Result<()>,
    ) -> syn::Result<Seen> {
        if metas.iter().any(|meta| path_of(meta).is_none()) {
            return Err(self.misused());
        }
        Ok(walk(
            metas,
            Vocabulary { elsewhere: super::habits::within_an_option, ..Vocabulary::of(known) },
            errors,
            |item, _| read(item),
        ))
    }

    /// The bare names in the parentheses.
    pub fn idents(&self) -> syn::Result<Vec<Ident>> {
        self.inner()?.iter().map(|meta| self.ident(meta)).collect()
    }

    fn ident(&self, meta: &NestedMeta) -> syn::Result<Ident> {
        match meta {
            NestedMeta::Meta(Meta::Path(path)) => {
                path.get_ident().and_then(|ident| crate::names::identifier(&ident.unraw().to_string(), ident.span()))
            }
            _ => None,
        }
        .ok_or_else(|| self.misused())
    }
}
