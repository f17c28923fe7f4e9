//! The four DTOs, and the mappings between them.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::slots::{self, Presence, Slot};
use crate::model::{Field, KeySource, Resource};
use crate::parse::{Link, Source};

#[derive(Clone, Copy, PartialEq)]
pub enum Dto {
    View,
    Create,
    Update,
    Patch,
}

impl Dto {
    pub const ALL: [Self; 4] = [Self::View, Self::Create, Self::Update, Self::Patch];

    pub fn suffix(self) -> &'static str {
        match self {
            Self::View => "View",
            Self::Create => "Create",
            Self::Update => "Update",
            Self::Patch => "Patch",
        }
    }

    fn purpose(self) -> &'static str {
        match self {
            Self::View => "as a response shows it",
            Self::Create => "as POST takes it",
            Self::Update => "as PUT takes it",
            Self::Patch => "as PATCH takes it: what is `None` is left as it is",
        }
    }

    /// The runtime's `Mode`, for a request body.
    pub fn mode(self) -> Option<TokenStream> {
        let mode = format_ident!("{}", if self == Self::Update { "Replace" } else { self.suffix() });
        (self != Self::View).then(|| quote!(__p::Mode::#mode))
    }

    fn presence(self, resource: &Resource, field: &Field) -> Option<Presence> {
        let optional_if = |optional| Some(if optional { Presence::Optional } else { Presence::Always });
        let has_default = field.has("default");
        match self {
            Self::View if field.is_readable() => optional_if(field.has("not_listed") || field.is_restricted()),
            Self::Update | Self::Patch if field.has("version") => optional_if(true),
            _ if self == Self::View || !field.is_settable() => None,
            Self::Create if field.is_key => match resource.key_source(field) {
                KeySource::Generated => None,
                source => optional_if(source == KeySource::ByType || has_default),
            },
            Self::Create => optional_if(has_default),
            _ if field.is_key || field.has("immutable") => None,
            _ => optional_if(self == Self::Patch || field.has("write_only") || field.has("access") || has_default),
        }
    }

    fn slots(self, resource: &Resource) -> Vec<Slot<'_>> {
        let stored = resource.fields.iter().enumerate().filter_map(|(position, field)| {
            Some(Slot {
                ident: &field.ident,
                ty: field.ty.clone(),
                position,
                presence: self.presence(resource, field)?,
            })
        });
        let derived = resource.derived.iter().zip(resource.fields.len()..);
        let derived = derived.filter_map(|(member, position)| {
            if self != Self::View {
                let has_keys = matches!(member.source, Source::Relation { link: Link::ManyToMany { .. }, .. });
                let presence = match (self == Self::Create, has_keys) {
                    (true, true) => Presence::Keys,
                    (true, false) => Presence::Children,
                    (false, true) => Presence::Optional,
                    (false, false) => Presence::Included,
                };
                return Some(Slot {
                    ident: &member.name,
                    ty: super::derived::input_type(resource, member)?,
                    position,
                    presence,
                });
            }
            let presence = match member.source {
                Source::Relation { .. } => Presence::Included,
                _ if member.access.first(&["read"]).is_some() => Presence::Optional,
                _ => Presence::Always,
            };
            Some(Slot { ident: &member.name, ty: super::derived::view_type(resource, member)?, position, presence })
        });
        stored.chain(derived).collect()
    }
}

pub fn definitions(resource: &Resource) -> TokenStream {
    let (visibility, docs) = (&resource.visibility, &resource.docs);
    let definitions = Dto::ALL.map(|dto| {
        let members = dto.slots(resource).into_iter().map(|Slot { ident, ty, position, presence }| {
            let own_docs = resource.fields.get(position).map(|field| &field.docs).filter(|docs| !docs.is_empty());
            let name = format!("`{ident}`");
            let docs = own_docs.map_or_else(|| quote!(#[doc = #name]), |docs| quote!(#(#docs)*));
            let ty = if matches!(presence, Presence::Optional | Presence::Included) { quote!(::core::option::Option<#ty>) } else { quote!(#ty) };
            quote!(#docs pub #ident: #ty)
        });
        let (ident, summary) = (resource.dto(dto.suffix()), format!("`{}` {}.", resource.name(), dto.purpose()));
        // Not the request DTOs, which other crates must be able to build.
        let may_grow = (resource.is_non_exhaustive && dto == Dto::View).then(|| quote!(#[non_exhaustive]));
        quote! {
            #[doc = #summary]
            #[doc = ""]
            #(#docs)*
            #[allow(dead_code, non_snake_case, non_camel_case_types, unreachable_pub, private_interfaces)]
            #[allow(clippy::option_option, clippy::struct_excessive_bools, clippy::struct_field_names, clippy::pub_underscore_fields)]
            #may_grow
            #visibility struct #ident { #(#members),* }
        }
    });
    quote!(#(#definitions)*)
}

pub fn impls(resource: &Resource) -> TokenStream {
    let row = &resource.ident;
    let [view, create, update, patch] = Dto::ALL.map(|dto| resource.dto(dto.suffix()));
    let each = Dto::ALL.map(|dto| {
        let ident = resource.dto(dto.suffix());
        let slotted = slots::expand(&ident, &dto.slots(resource));
        let mode = super::optional(dto.mode());
        let input = dto.mode().map(|mode| {
            quote! {
                #[automatically_derived]
                impl __rt::Input for #ident {
                    type Resource = #row;
                    const MODE: __p::Mode = #mode;
                }
            }
        });
        quote!(#slotted #input __rt::__dto_traits!(#ident of #row, #mode);)
    });
    let absent = Dto::Patch.slots(resource).into_iter().map(|slot| slot.ident);
    let conversions = [
        (quote!(&#row), &view, quote!(view(__source))),
        (quote!(#row), &view, quote!(view(&__source))),
        (quote!(#row), &create, quote!(project(&__source))),
        (quote!(#row), &update, quote!(project(&__source))),
        (quote!(#update), &patch, quote!(project(&__source))),
    ];
    // Such a view takes other rows to make, which is what `Repo::view` is for.
    let reads_relations = resource.derived.iter().any(|member| {
        matches!(
            member.source,
            Source::Related { .. }
                | Source::Aggregate(_)
                | Source::Calculated { .. }
                | Source::Computed { needs: Some(_), .. }
        )
    });
    let conversions = conversions.into_iter().filter(|(_, target, _)| !(reads_relations && **target == view)).map(
        |(source, target, call)| {
            quote! {
                #[automatically_derived]
                impl ::core::convert::From<#source> for #target {
                    fn from(__source: #source) -> Self {
                        __p::dto::#call
                    }
                }
            }
        },
    );
    quote! {
        #(#each)*
        #(#conversions)*

        #[automatically_derived]
        impl ::core::convert::TryFrom<#create> for #row {
            type Error = __rt::Error;

            fn try_from(__source: #create) -> __p::Result<Self, __rt::Error> {
                __p::dto::row(__source)
            }
        }

        #[automatically_derived]
        impl ::core::default::Default for #patch {
            fn default() -> Self {
                Self { #(#absent: __p::None),* }
            }
        }
    }
}
