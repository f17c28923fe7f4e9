//! `#[derive(FieldType)]`, for fieldless enums and newtypes.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Fields, LitStr, Member};

use crate::errors::Errors;
use crate::expand::{assertions, enclosed};
use crate::model::default_runtime;
use crate::names::Case;
use crate::parse::{self, Known, Serde, Vocabulary, each_option};

/// The size of an enum's column on MySQL.
const MAX_NAME_LENGTH: usize = 128;
const CRATE: Known = ("crate", "crate = ::renamed_runtime");

pub fn expand(input: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let (mut runtime, mut case) = (default_runtime(), None);
    let known: &[Known] = if matches!(input.data, Data::Enum(_)) {
        &[("rename_all", "rename_all = \"kebab-case\""), CRATE]
    } else {
        &[CRATE]
    };
    let seen = each_option(&input.attrs, Vocabulary::of(known), &mut errors, |item, _| {
        match item.name {
            "crate" => runtime = parse::runtime_path(item)?,
            _ => case = Some(parse::case(&item.text()?)?),
        }
        Ok(())
    });
    let case =
        case.or(Serde::parse(&input.attrs, &seen, &["rename", "transparent", "try_from", "into", "from"], &mut errors)
            .rename_all);

    let (checks, body) = match &input.data {
        _ if !input.generics.params.is_empty() => {
            errors.on(&input.generics, "`FieldType` cannot be derived for a generic type; implement it by hand");
            (None, None)
        }
        Data::Enum(data) => (None, of_enum(input, data, case, &mut errors)),
        Data::Struct(data) if data.fields.len() == 1 => data
            .fields
            .iter()
            .zip(data.fields.members())
            .map(|(field, member)| of_newtype(field, &member, &mut errors))
            .next()
            .unzip(),
        _ => {
            errors.on(&input.ident, "`FieldType` is for a fieldless enum, or a struct with one field; for several fields, derive `Fields` and use `flatten`");
            (None, None)
        }
    };
    // After a mistake, a stand-in keeps the fields of this type from being reported too.
    let body = body.unwrap_or_else(|| {
        quote! {
            const KIND: __rt::Kind = __p::UNKNOWN_KIND;

            fn to_value(&self) -> __rt::Value {
                ::core::unreachable!()
            }

            fn from_value(_: __rt::Value) -> __p::Result<Self, __p::String> {
                ::core::unreachable!()
            }
        }
    });
    let (ident, (generics, arguments, _)) = (&input.ident, input.generics.split_for_impl());
    let bounds = input.generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let bounds = (!input.generics.params.is_empty())
        .then(|| quote!(where Self: ::core::marker::Send + ::core::marker::Sync + 'static, #(#bounds),*));
    let implementation =
        quote!(#checks #[automatically_derived] impl #generics __rt::FieldType for #ident #arguments #bounds { #body });
    [errors.into_tokens(), enclosed(&runtime, [implementation])].into_iter().collect()
}

fn of_enum(input: &DeriveInput, data: &DataEnum, case: Option<Case>, errors: &mut Errors) -> Option<TokenStream> {
    let reported = errors.count();
    if data.variants.is_empty() {
        errors.on(&input.ident, "this enum has no variants, so no row could hold one");
    }
    let mut names: Vec<String> = Vec::new();
    for variant in &data.variants {
        if !matches!(variant.fields, Fields::Unit) {
            errors.on(
                &variant.fields,
                "a variant with fields cannot be stored as a name; keep such data in a `serde_json::Value` field",
            );
        }
        let mut rename = None;
        let seen =
            each_option(&variant.attrs, Vocabulary::of(&[("rename", "rename = \"name\"")]), errors, |item, _| {
                item.text().map(|text| rename = Some(text))
            });
        let rename = rename.or(Serde::parse(&variant.attrs, &seen, &[], errors).rename);
        let written = variant.ident.unraw().to_string();
        let name = rename
            .as_ref()
            .map_or_else(|| case.map_or_else(|| written.to_snake_case(), |case| case.variant(&written)), LitStr::value);
        let span = rename.as_ref().map_or(variant.ident.span(), LitStr::span);
        if names.contains(&name) {
            errors.at(span, format!("another variant is already stored as \"{name}\": rename one"));
        } else if name.chars().count() > MAX_NAME_LENGTH {
            errors.at(span, format!("a variant's name can have at most {MAX_NAME_LENGTH} characters"));
        }
        names.push(name);
    }
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    (errors.count() == reported).then(|| {
        quote! {
            const KIND: __rt::Kind = __rt::Kind::Enum(&[#(#names),*]);
            const REFINED: ::core::primitive::bool = false;

            fn to_value(&self) -> __rt::Value {
                __rt::Value::Text(__p::owned(match self { #(Self::#variants => #names),* }))
            }

            fn from_value(__value: __rt::Value) -> __p::Result<Self, __p::String> {
                match __p::variant_name(&__value) {
                    #(#names => __p::Ok(Self::#variants),)*
                    _ => __p::Err(__p::expectation(<Self as __rt::FieldType>::KIND)),
                }
            }
        }
    })
}

fn of_newtype(field: &syn::Field, member: &Member, errors: &mut Errors) -> (TokenStream, TokenStream) {
    for attribute in field.attrs.iter().filter(|attribute| attribute.path().is_ident("resource")) {
        errors.on(
            attribute,
            "a newtype takes no options: put rules on the resource's field, or implement `FieldType` by hand",
        );
    }
    let ty = &field.ty;
    let supported = assertions::supported(ty);
    let plain = assertions::require(
        &quote!(__p::Probe::<#ty>::SHAPE.is_required()),
        ty.span(),
        "a newtype cannot wrap an `Option`: put the `Option` around the newtype, in the resource's field",
    );
    let body = quote! {
        const KIND: __rt::Kind = __p::Probe::<#ty>::KIND;
        const REFINED: ::core::primitive::bool = __p::Probe::<#ty>::REFINED;
        const __READ_DOCUMENT: __p::Option<__p::ReadDocument> = __p::Probe::<#ty>::READ_DOCUMENT;
        const __KIND_AT: fn(&[__p::String]) -> __p::Option<__rt::Kind> = __p::Probe::<#ty>::FIELD.kind_at;

        fn to_value(&self) -> __rt::Value {
            __p::Probe::<#ty>::erase(&self.#member)
        }

        fn from_value(__value: __rt::Value) -> __p::Result<Self, __p::String> {
            __p::Ok(Self { #member: __p::Probe::<#ty>::restore(__value)? })
        }
    };
    (quote!(#supported #plain), body)
}
