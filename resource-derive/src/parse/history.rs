//! `history`, and `history(…)`.

use darling::ast::NestedMeta;
use proc_macro2::Span;
use syn::{Expr, ExprLit, Ident, Lit, LitStr, Meta};

use super::access::{AccessRule, permit};
use super::{Item, Known};
use crate::errors::Errors;

const PARTS: &[Known] = &[
    ("access", "access = role(\"auditor\")"),
    ("feed", "feed = authenticated"),
    ("erase", "erase = role(\"admin\")"),
    ("name", "name = \"old_table\""),
    ("renamed", "renamed(title = \"old_column\")"),
];

pub struct History {
    pub span: Span,
    pub access: Option<AccessRule>,
    pub feed: Option<AccessRule>,
    pub erase: Option<AccessRule>,
    pub name: Option<LitStr>,
    /// Fields, each with a column that it once had.
    pub renamed: Vec<(Ident, LitStr)>,
}

impl History {
    pub fn parse(item: &Item<'_>, errors: &mut Errors) -> syn::Result<Self> {
        let mut history = Self {
            span: item.error("").span(),
            access: None,
            feed: None,
            erase: None,
            name: None,
            renamed: Vec::new(),
        };
        if !item.is_word() {
            item.each_inner(PARTS, errors, |part| {
                match part.name {
                    "access" => history.access = Some(permit(&part.value()?)?),
                    "feed" => history.feed = Some(permit(&part.value()?)?),
                    "erase" => history.erase = Some(permit(&part.value()?)?),
                    "name" => history.name = Some(part.text()?),
                    _ => {
                        history.renamed =
                            part.inner()?.iter().map(renamed).collect::<Option<_>>().ok_or_else(|| part.misused())?
                    }
                }
                Ok(())
            })?;
        }
        Ok(history)
    }
}

fn renamed(meta: &NestedMeta) -> Option<(Ident, LitStr)> {
    let NestedMeta::Meta(Meta::NameValue(pair)) = meta else { return None };
    let Expr::Lit(ExprLit { lit: Lit::Str(column), .. }) = &pair.value else { return None };
    Some((pair.path.get_ident()?.clone(), column.clone()))
}
