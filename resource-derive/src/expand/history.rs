//! What a resource with `history` needs.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;

use super::access::access_rule;
use super::{optional, with_self};
use crate::model::Resource;

pub fn description(resource: &Resource) -> TokenStream {
    optional(resource.options.history.as_ref().map(|history| {
        let owner = &resource.ident;
        let function = |path: &syn::Path| {
            let function = with_self(path, owner);
            quote!(__p::row_rule::<#owner, _>(__caller, #function))
        };
        let [access, feed, erase] = [&history.access, &history.feed, &history.erase].map(|rule| optional(rule.as_ref().map(|rule| access_rule(rule, function))));
        let name = optional(history.name.as_ref());
        let (fields, columns): (Vec<_>, Vec<_>) = history.renamed.iter().map(|(field, column)| (field.unraw().to_string(), column)).unzip();
        quote!(__rt::__history!(__p::DeclaredHistory { name: #name, access: #access, feed: #feed, erase: #erase, renamed: &[#((#fields, #columns)),*] }))
    }))
}

pub fn key_from(resource: &Resource) -> Option<TokenStream> {
    resource.options.history.as_ref()?;
    let types = resource.key().into_iter().map(|position| &resource.fields[position].ty);
    Some(quote! {
        #[allow(unused_parens, clippy::needless_question_mark)]
        fn __key_from(__values: __p::Vec<__rt::Value>) -> ::core::option::Option<Self::Key> {
            let mut __values = ::core::iter::IntoIterator::into_iter(__values);
            ::core::option::Option::Some((#(__p::Probe::<#types>::restore(::core::iter::Iterator::next(&mut __values)?).ok()?),*))
        }
    })
}
