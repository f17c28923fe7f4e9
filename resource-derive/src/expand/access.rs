//! Access rules, as the runtime's `Permit`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

use super::{optional, with_self};
use crate::parse::{Access, Permit};

/// Each operation, and then those whose rule it takes when it has none.
const FALLBACKS: [&[&str]; 5] =
    [&["read"], &["create", "write"], &["update", "write"], &["delete", "write"], &["restore", "delete", "write"]];

fn permit(permit: &Permit, function: impl FnOnce(&syn::Path) -> TokenStream) -> TokenStream {
    match permit {
        Permit::Anyone => quote!(__p::Permit::Anyone),
        Permit::Authenticated => quote!(__p::Permit::Authenticated),
        Permit::Roles(roles) => quote!(__p::Permit::Roles(&[#(#roles),*])),
        Permit::Function(path) => {
            let call = function(path);
            quote!(__p::Permit::Function(|__caller| #call))
        }
    }
}

pub fn of_resource(access: &Access, owner: &Ident) -> TokenStream {
    let rules = FALLBACKS.map(|operations| {
        optional(access.first(operations).map(|rule| {
            permit(rule, |path| {
                let function = with_self(path, owner);
                quote!(__p::row_permit::<#owner, _>(__caller, #function))
            })
        }))
    });
    quote!([#(#rules),*])
}

/// The members `read` and `write` of the runtime's `Field`, where there is a rule.
pub fn of_field(access: &Access, owner: &Ident) -> impl Iterator<Item = TokenStream> {
    let rules = [(quote!(read), access.first(&["read"])), (quote!(write), access.first(&["write", "read"]))];
    rules.into_iter().filter_map(move |(member, rule)| {
        let rule = permit(rule?, |path| {
            let function = with_self(path, owner);
            quote!(__p::field_permit(__caller, #function))
        });
        Some(quote!(#member: __p::Some(#rule)))
    })
}
