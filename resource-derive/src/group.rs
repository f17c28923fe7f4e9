//! `#[derive(Fields)]` and `flatten`.
//!
//! A derive sees only its own item, yet a resource needs its groups' fields to make flat DTOs and a
//! table. So a group also defines a macro under its own name, imported along with the struct. A
//! resource calls that macro, which calls back with the group's fields.

use std::hash::{DefaultHasher, Hash, Hasher};

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::parse::{Parse, ParseStream};
use syn::{DeriveInput, FieldsNamed, Path, Type, Visibility};

use crate::check;
use crate::errors::Errors;
use crate::expand::{self, assertions, enclosed, slots};
use crate::model::{self, Field, Member, Resource, default_runtime};
use crate::parse::{self, ResourceOptions, Serde, Source, Vocabulary, each_option};

/// A resource, and the fields of as many of its groups as have answered.
pub struct WithGroups {
    pub resource: DeriveInput,
    pub groups: Vec<FieldsNamed>,
}

impl Parse for WithGroups {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let resource = input.parse()?;
        let mut groups = Vec::new();
        while !input.is_empty() {
            groups.push(input.parse()?);
        }
        Ok(Self { resource, groups })
    }
}

/// Expands a resource, or first asks the next of its groups for its fields.
pub fn resolve(input: &DeriveInput, groups: &[FieldsNamed]) -> TokenStream {
    let mut errors = Errors::default();
    let runtime = ResourceOptions::parse(&input.attrs, &mut Errors::default()).runtime.unwrap_or_else(default_runtime);
    let refuse =
        |error: syn::Error| [error.into_compile_error(), expand::fallback(input, &runtime)].into_iter().collect();
    let declared = match model::named_fields(input, "Resource") {
        Ok(declared) => declared,
        Err(error) => return refuse(error),
    };
    let mut flattened =
        declared.named.iter().filter(|field| Field::new(field, None, &mut Errors::default()).has("flatten"));
    if let Some(next) = flattened.nth(groups.len()) {
        let ty = &next.ty;
        return match plain_path(ty) {
            Some(group) => quote! {
                const _: () = #runtime::__private::assert_group::<#ty>();
                #group! { [#runtime::__private::resource_with_groups] #input #(#groups)* }
            },
            None => refuse(syn::Error::new_spanned(
                ty,
                "`flatten` needs the name of a struct with `#[derive(Fields)]`, with no `Option` or generics",
            )),
        };
    }
    let mut resource = Resource::new(input, declared, groups, &mut errors);
    check::resource(&mut resource, &mut errors);
    [errors.into_tokens(), parse::habits::foreign_attributes(input, declared), expand::resource(&resource)]
        .into_iter()
        .collect()
}

fn plain_path(ty: &Type) -> Option<&Path> {
    match ty {
        Type::Group(group) => plain_path(&group.elem),
        Type::Path(ty) if ty.qself.is_none() && ty.path.segments.iter().all(|segment| segment.arguments.is_none()) => {
            Some(&ty.path)
        }
        _ => None,
    }
}

pub fn expand(input: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let mut runtime = default_runtime();
    let elsewhere = |name: &str| {
        (name != "crate")
            .then(|| "a group takes only `crate`; the rest goes on its fields, or on the resource".to_owned())
    };
    let vocabulary = Vocabulary { elsewhere, ..Vocabulary::of(&[("crate", "crate = ::renamed_runtime")]) };
    let seen = each_option(&input.attrs, vocabulary, &mut errors, |item, _| {
        parse::runtime_path(item).map(|path| runtime = path)
    });
    let case = Serde::parse(&input.attrs, &seen, &["rename"], &mut errors).rename_all;
    let declared = match model::named_fields(input, "Fields") {
        Ok(declared) => declared,
        Err(error) => return error.into_compile_error(),
    };

    let ident = &input.ident;
    let (mut members, mut parts, mut outlines, mut fields) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (position, declared) in declared.named.iter().enumerate() {
        let mut field = Field::new(declared, case, &mut errors);
        if let Some(span) = field.options.seen.span("flatten") {
            errors.at(span, "a group cannot hold another: flatten both in the resource");
        } else {
            check::field(&mut field, &mut errors);
            parts.push(assertions::field(&field, ident));
        }
        let (name, ty, behaviour) = (&field.ident, &field.ty, expand::field::behaviour(&field, ident));
        parts.push(quote! {
            #[automatically_derived]
            impl __p::GroupField<#position> for #ident {
                type Type = #ty;
                const FIELD: __rt::Field = #behaviour;
            }
        });
        if let Some(Source::Relation { target, .. }) = field.options.belongs_to.as_ref().map(|parent| &parent.source) {
            parts.push(
                quote!(#[automatically_derived] impl __p::GroupTarget<#position> for #ident { type Target = #target; }),
            );
        }
        let kept = declared
            .attrs
            .iter()
            .filter(|attribute| ["doc", "resource", "serde"].iter().any(|name| attribute.path().is_ident(name)));
        let renamed = case
            .filter(|_| field.options.rename.is_none())
            .map(|_| &field.wire)
            .map(|wire| quote!(#[resource(rename = #wire)]));
        outlines.push(quote!(#(#kept)* #renamed #name: #ty));
        members.push(Member { ident: name.clone(), ty: ty.clone(), position, is_group: false });
        fields.push(field);
    }
    parts.push(expand::description::of_group(input, &fields));
    parts.extend([slots::of_struct(ident, &members), quote!(impl __p::Group for #ident {})]);
    [errors.into_tokens(), enclosed(&runtime, parts), answering_macro(input, &outlines)].into_iter().collect()
}

fn answering_macro(input: &DeriveInput, outlines: &[TokenStream]) -> TokenStream {
    let (ident, visibility) = (&input.ident, &input.vis);
    // Only an exported macro can be used by another crate, and it lands in the crate's root, where
    // two groups of one name must not collide.
    let export = matches!(visibility, Visibility::Public(_)).then(|| quote!(#[macro_export]));
    let mut hash = DefaultHasher::new();
    (input.to_token_stream().to_string(), format!("{:?}", ident.span())).hash(&mut hash);
    let name = format_ident!("__resource_fields_{:016x}", hash.finish());
    quote! {
        #[doc(hidden)]
        #[allow(unused_macros, non_local_definitions)]
        #export
        macro_rules! #name {
            ([$($callback:tt)*] $($input:tt)*) => {
                $($callback)*! { $($input)* { #(#outlines),* } }
            };
        }

        #[doc(hidden)]
        #[allow(unused_imports, unreachable_pub)]
        #visibility use #name as #ident;
    }
}
