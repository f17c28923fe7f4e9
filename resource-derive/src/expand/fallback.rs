//! Stand-ins for an item that cannot be a resource at all, so that its one error is not followed by
//! another wherever the type or its DTOs are used.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Path};

use super::dto::Dto;
use super::enclosed;
use crate::model::dto_ident;

pub fn fallback(input: &DeriveInput, runtime: &Path) -> TokenStream {
    let (ident, visibility) = (&input.ident, &input.vis);
    let (generics, arguments, _) = input.generics.split_for_impl();
    let bounds = input.generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let bounds = quote!(where Self: ::core::marker::Send + ::core::marker::Sync + 'static, #(#bounds),*);
    let dtos = Dto::ALL.map(|dto| dto_ident(ident, dto.suffix()));
    // A DTO cannot name a generic resource, so there the runtime's own stand-in is used.
    let [view, create, update, patch] =
        dtos.clone().map(|dto| if input.generics.params.is_empty() { quote!(#dto) } else { quote!(__p::Stub<Self>) });
    let impls = enclosed(
        runtime,
        [quote! {
            impl #generics __p::Slotted for #ident #arguments #bounds {
                fn write(&self, _: &mut [__p::Option<__rt::Value>]) {}

                fn read(_: &mut [__p::Option<__rt::Value>]) -> __p::Result<Self, __p::Mismatch> {
                    ::core::unreachable!()
                }
            }

            impl #generics __rt::Resource for #ident #arguments #bounds {
                type Key = ::core::primitive::i64;
                type View = #view;
                type Create = #create;
                type Update = #update;
                type Patch = #patch;
                type Fields = ();

                fn description() -> &'static __rt::Description {
                    ::core::unreachable!()
                }

                fn fields() {}

                fn key_values(_: &Self::Key) -> __p::Vec<__rt::Value> {
                    ::core::unreachable!()
                }
            }
        }],
    );
    let owner = if input.generics.params.is_empty() { quote!(#ident) } else { quote!(()) };
    quote!(#(#[allow(dead_code)] #visibility type #dtos = #runtime::__private::Stub<#owner>;)* #impls)
}
