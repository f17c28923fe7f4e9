//! A calculated field's formula as data, and the check of its types.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Ident, Type};

use super::at;
use crate::model::Resource;
use crate::parse::{Derived, Formula, Function, Phrase, Source, Wording, one_line};

/// It is written once, so that a wrong name in it gives one error.
fn constant(member: &Derived) -> Ident {
    format_ident!("__FORMULA_{}", member.name.unraw())
}

/// The variant of the runtime's `Source`.
pub fn source(member: &Derived, all_rows: bool) -> TokenStream {
    let constant = constant(member);
    quote!(Calculated(__p::Formula { root: #constant, all_rows: #all_rows }))
}

fn definition(member: &Derived, root: &TokenStream) -> TokenStream {
    let constant = constant(member);
    quote!(#[allow(non_upper_case_globals)] const #constant: &__p::Phrase = &#root;)
}

fn kind(ty: &Type) -> TokenStream {
    quote!(__p::Probe::<#ty>::SHAPE.kind)
}

fn named(path: &[Ident], kind: &TokenStream) -> TokenStream {
    let names = path.iter().map(|step| step.unraw().to_string());
    quote!(Member(&[#(#names),*], #kind))
}

/// The formula of a `related` field with `all_rows`, which is its path alone.
pub fn of_path(member: &Derived, ty: &Type, path: &[Ident]) -> TokenStream {
    let wording = named(path, &kind(ty));
    definition(member, &quote!(__p::Phrase((0, 0), __p::Wording::#wording)))
}

pub fn checked(resource: &Resource, member: &Derived, ty: &Type, formula: &Formula) -> TokenStream {
    let (definition, constant) = (definition(member, &phrase(resource, &formula.root)), constant(member));
    let (source, kind) = (one_line(&formula.from), kind(ty));
    let failure = quote_spanned!(formula.from.span()=> ::core::panic!("{}", __complaint.text()));
    let complaint = quote_spanned!(formula.from.span()=> __complaint);
    quote! {
        #definition
        const _: () = __p::assert_computed_value::<#ty>();
        const _: () = if let __p::Some(#complaint) = __p::Complaint::about(#constant, #source, #kind) { #failure };
    }
}

fn phrase(resource: &Resource, Phrase((start, end), wording): &Phrase) -> TokenStream {
    let wording = match wording {
        Wording::Null => quote!(Null),
        Wording::Flag(flag) => quote!(Flag(#flag)),
        Wording::Number(digits) => quote!(Number(#digits)),
        Wording::Text(text) => quote!(Text(#text)),
        Wording::Member(path) => named(path, &kind_at(resource, path)),
        Wording::Call(called, operands) => {
            let (called, operands) = (function(called), operands.iter().map(|operand| phrase(resource, operand)));
            quote!(Call(__p::Function::#called, &[#(#operands),*]))
        }
    };
    quote!(__p::Phrase((#start, #end), __p::Wording::#wording))
}

fn function(function: &Function) -> TokenStream {
    let ident = |variant: &str| format_ident!("{variant}");
    match function {
        Function::Plain(variant) => quote::ToTokens::into_token_stream(ident(variant)),
        Function::Compare(comparison) => {
            let comparison = ident(comparison);
            quote!(Compare(__p::Comparison::#comparison))
        }
        Function::Match(place, sought) => {
            let place = ident(place);
            quote!(Match(__p::TextMatch::#place, #sought))
        }
        Function::Round(places) => quote!(Round(#places)),
    }
}

fn kind_at(resource: &Resource, path: &[Ident]) -> TokenStream {
    let is_first = |name: &Ident| name.unraw() == path[0].unraw();
    let stored = resource.fields.iter().find(|field| is_first(&field.ident)).map(|field| &field.ty);
    let source = resource.derived.iter().find(|member| is_first(&member.name)).map(|member| &member.source);
    match (source, path) {
        (Some(Source::Relation { .. }), [relations @ .., last]) => {
            let (owner, span) = (&resource.ident, at(last.span()));
            let start = quote!(<#owner as __rt::Resource>::fields());
            let fields = relations.iter().fold(start, |fields, hop| quote_spanned!(span=> __p::follow(#fields.#hop)));
            quote_spanned!(span=> __p::kind_of(|| #fields.#last))
        }
        _ => stored.or(source.and_then(Source::ty)).map_or_else(|| quote!(__p::None), kind),
    }
}
