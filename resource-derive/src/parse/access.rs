//! `access(…)`, on a struct, a field or a computed member.

use darling::ast::NestedMeta;
use syn::{Expr, ExprLit, Lit, LitStr, Meta, Path};

use super::{Item, Known, ungrouped};
use crate::errors::{Errors, nearest};

const RULES: &str = "`anyone`, `authenticated`, `role(\"a\", \"b\")` or a function's path";

pub const OF_RESOURCE: &[Known] = &[
    ("read", "read = anyone"),
    ("write", "write = role(\"editor\")"),
    ("create", "create = authenticated"),
    ("update", "update = role(\"editor\")"),
    ("delete", "delete = role(\"admin\")"),
    ("restore", "restore = role(\"admin\")"),
    ("purge", "purge = role(\"admin\")"),
];
pub const OF_FIELD: &[Known] = &[("read", "read = role(\"hr\")"), ("write", "write = role(\"hr\")")];
pub const OF_COMPUTED: &[Known] = &[("read", "read = role(\"hr\")")];

#[derive(Clone)]
pub enum AccessRule {
    Anyone,
    Authenticated,
    Roles(Vec<LitStr>),
    Function(Path),
}

#[derive(Clone, Default)]
pub struct Access(Vec<(&'static str, AccessRule)>);

impl Access {
    pub fn parse(item: &Item<'_>, known: &'static [Known], errors: &mut Errors) -> syn::Result<Self> {
        let mut rules = Vec::new();
        if matches!(item.inner()?.as_slice(), [] | [NestedMeta::Meta(Meta::List(_))]) {
            return Err(item.misused());
        }
        item.each_inner(known, errors, |part| permit(&part.value()?).map(|permit| rules.push((part.name, permit))))?;
        Ok(Self(rules))
    }

    /// The rule of the first of `operations` that has one.
    pub fn first(&self, operations: &[&str]) -> Option<&AccessRule> {
        operations.iter().find_map(|wanted| self.0.iter().find(|(name, _)| name == wanted)).map(|(_, permit)| permit)
    }
}

pub(super) fn permit(rule: &Expr) -> syn::Result<AccessRule> {
    let refuse = |message: String| Err(syn::Error::new_spanned(rule, message));
    match ungrouped(rule) {
        Expr::Path(named) => {
            let word = named.path.get_ident().map(ToString::to_string).unwrap_or_default();
            match word.as_str() {
                "anyone" => Ok(AccessRule::Anyone),
                "authenticated" => Ok(AccessRule::Authenticated),
                "role" => refuse("name the role: `role(\"editor\")`".to_owned()),
                _ => Ok(AccessRule::Function(named.path.clone())),
            }
        }
        Expr::Call(call) => {
            let name = if let Expr::Path(named) = &*call.func { named.path.get_ident() } else { None };
            let name = name.map(ToString::to_string).unwrap_or_default();
            let role = |argument| match ungrouped(argument) {
                Expr::Lit(ExprLit { lit: Lit::Str(role), .. }) if !role.value().is_empty() => Some(role.clone()),
                _ => None,
            };
            match call.args.iter().map(role).collect::<Option<Vec<_>>>().filter(|roles| !roles.is_empty()) {
                Some(roles) if name == "role" => Ok(AccessRule::Roles(roles)),
                _ if nearest(&name, ["role"]).is_some() => {
                    refuse("roles are written like this, and any one will do: `role(\"editor\", \"admin\")`".to_owned())
                }
                _ => refuse(format!("a rule is {RULES}")),
            }
        }
        Expr::Lit(ExprLit { lit: Lit::Str(role), .. }) => match role.value().as_str() {
            word @ ("anyone" | "authenticated") => refuse(format!("remove the quotes: `{word}`")),
            role => refuse(format!("for a role, write `role({role:?})`")),
        },
        _ => refuse(format!("a rule is {RULES}")),
    }
}
