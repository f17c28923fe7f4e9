//! The derive macros of `resource-runtime`, which re-exports them.
//!
//! Input flows through `parse`, `model`, `check` and `expand`. No stage stops at a mistake: each
//! reports it and goes on with the rest, so that all errors come at once and none causes another.

mod check;
mod errors;
mod expand;
mod field_type;
mod group;
mod migrations;
mod model;
mod names;
mod parse;
mod plural;
#[cfg(test)]
mod snapshot;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Makes a struct a resource: its four DTOs, its routes, its Diesel table, row traits and queries, and the description
/// that the engine works from.
///
/// For `struct Book` it yields `BookView`, `BookCreate`, `BookUpdate`, `BookPatch` and the module
/// `books`.
///
#[doc = include_str!("../attributes.md")]
#[proc_macro_derive(Resource, attributes(resource, serde))]
pub fn derive_resource(input: TokenStream) -> TokenStream {
    group::resolve(&parse_macro_input!(input as DeriveInput), &[]).into()
}

/// Makes a fieldless enum or a newtype usable as a field's type.
///
/// An enum is stored and sent as its variant's snake_case name, unless `#[resource(rename_all = "…")]`
/// or a variant's `#[resource(rename = "…")]` says otherwise. A newtype is stored and sent as what it wraps.
#[proc_macro_derive(FieldType, attributes(resource, serde))]
pub fn derive_field_type(input: TokenStream) -> TokenStream {
    field_type::expand(&parse_macro_input!(input as DeriveInput)).into()
}

/// Makes a struct a group of fields that resources take in with `#[resource(flatten)]`.
///
/// Its fields take the same options as a resource's, and become columns and JSON members of each
/// resource that uses it.
///
/// It can also be the `input` or `output` of an action, and the body that `Validated` extracts.
#[proc_macro_derive(Fields, attributes(resource, serde))]
pub fn derive_fields(input: TokenStream) -> TokenStream {
    group::expand(&parse_macro_input!(input as DeriveInput)).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn embed_each_backend(input: TokenStream) -> TokenStream {
    parse_macro_input!(input with migrations::expand).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn resource_with_groups(input: TokenStream) -> TokenStream {
    let group::WithGroups { resource, groups } = parse_macro_input!(input as group::WithGroups);
    group::resolve(&resource, &groups).into()
}
