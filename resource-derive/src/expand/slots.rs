//! `Slotted`: moving a struct's members to and from the runtime's numbered slots.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Ident, Type};

use crate::model::Member;

#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    Always,
    /// The member is an `Option` around the field's type, and `None` leaves the slot alone.
    Optional,
    /// As `Optional`, around the views of a relation.
    Included,
    /// The rows of an `inline` relation, or the keys of its links, of which an empty slot has none.
    Children,
    Keys,
    Group,
}

pub struct Slot<'a> {
    pub ident: &'a Ident,
    pub ty: Type,
    pub position: usize,
    pub presence: Presence,
}

pub fn of_struct(ident: &Ident, members: &[Member]) -> TokenStream {
    let slots = members.iter().map(|Member { ident, ty, position, is_group }| Slot {
        ident,
        ty: ty.clone(),
        position: *position,
        presence: if *is_group { Presence::Group } else { Presence::Always },
    });
    expand(ident, &slots.collect::<Vec<_>>())
}

pub fn expand(owner: &Ident, slots: &[Slot<'_>]) -> TokenStream {
    let writes = slots.iter().map(|Slot { ident, ty, position, presence }| match presence {
        Presence::Children => quote!(__slots[#position] = __p::Some(__p::Included::erase(&self.#ident));),
        Presence::Always | Presence::Keys => {
            quote!(__slots[#position] = __p::Some(__p::Probe::<#ty>::erase(&self.#ident));)
        }
        Presence::Optional => quote! {
            if let __p::Some(__value) = &self.#ident {
                __slots[#position] = __p::Some(__p::Probe::<#ty>::erase(__value));
            }
        },
        Presence::Included => quote!(__slots[#position] = __p::erase_included(&self.#ident);),
        Presence::Group => quote!(__p::Slotted::write(&self.#ident, &mut __slots[#position..]);),
    });
    let reads = slots.iter().map(|Slot { ident, ty, position, presence }| match presence {
        Presence::Always => quote!(#ident: __p::Probe::<#ty>::take(__slots, #position)?),
        Presence::Optional => quote!(#ident: __p::Probe::<#ty>::take_if_given(__slots, #position)?),
        Presence::Included => quote!(#ident: __p::take_included(__slots, #position)?),
        Presence::Children => quote!(#ident: __p::take_children(__slots, #position)?),
        Presence::Keys => quote!(#ident: __p::Probe::<#ty>::take_if_given(__slots, #position)?.unwrap_or_default()),
        Presence::Group => quote!(#ident: __p::read_group(__slots, #position)?),
    });
    quote! {
        #[automatically_derived]
        impl __p::Slotted for #owner {
            fn write(&self, __slots: &mut [__p::Option<__rt::Value>]) {
                #(#writes)*
            }

            fn read(__slots: &mut [__p::Option<__rt::Value>]) -> __p::Result<Self, __p::Mismatch> {
                __p::Ok(Self { #(#reads),* })
            }
        }
    }
}
