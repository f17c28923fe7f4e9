//! The table of a resource's routes.

use proc_macro2::TokenStream;
use quote::quote;

use crate::model::Resource;
use crate::parse::{Link, Source};

pub fn table(resource: &Resource) -> TokenStream {
    let has = |route| resource.has_route(route);
    let has_field = |options: &[&str]| resource.fields.iter().any(|field| options.iter().any(|own| field.has(own)));
    let (collection, row, bulk) = (quote!(Collection), quote!(Row), quote!(Suffixed("bulk")));
    let (history, of_row) = (resource.options.history.as_ref(), quote!(RowPart("history")));
    let own = [
        (has("get"), "GET", &row, quote!(Get)),
        (has("list"), "GET", &collection, quote!(List)),
        (has("list"), "GET", &quote!(Suffixed("aggregate")), quote!(Summary)),
        (has("create"), "POST", &collection, quote!(Create)),
        (has("replace"), "PUT", &row, quote!(Replace)),
        (has("patch"), "PATCH", &row, quote!(Patch)),
        (has("delete"), "DELETE", &row, quote!(Delete)),
        (has("restore") && has_field(&["deleted_at", "deleted"]), "POST", &quote!(RowPart("restore")), quote!(Restore)),
        (
            resource.has_purge_rule() && resource.read_only_option().is_none(),
            "POST",
            &quote!(RowPart("purge")),
            quote!(Purge),
        ),
        (has("get") && has_field(&["lookup"]), "GET", &quote!(Suffixed("lookup")), quote!(Lookup)),
        (has("create"), "GET", &quote!(Suffixed("template")), quote!(Template)),
        (has("bulk") && has("create"), "POST", &bulk, quote!(BulkCreate)),
        (has("bulk") && has("replace"), "PUT", &bulk, quote!(BulkReplace)),
        (has("bulk") && has("patch"), "PATCH", &bulk, quote!(BulkPatch)),
        (has("bulk") && has("delete"), "POST", &quote!(Suffixed("bulk-delete")), quote!(BulkDelete)),
        (has("bulk") && has("create") && has("replace"), "POST", &quote!(Suffixed("upsert")), quote!(Upsert)),
        (history.is_some() && has("get"), "GET", &of_row, quote!(History)),
        (history.is_some_and(|own| own.erase.is_some()), "DELETE", &of_row, quote!(EraseHistory)),
        (history.is_some() && has("list"), "GET", &quote!(Suffixed("changes")), quote!(Changes)),
    ];
    let own =
        own.iter().filter(|(is_on, ..)| *is_on).map(|(_, method, shape, endpoint)| entry(method, shape, endpoint));
    let nested = (has("get") || has("list")).then(|| nested(resource)).into_iter().flatten();
    let actions = actions(resource);
    quote!(&[#(#own,)* #(#nested,)* #(#actions,)*])
}

fn actions(resource: &Resource) -> Vec<TokenStream> {
    let (actions, mut entries) = (&resource.options.actions, Vec::new());
    for (position, action) in actions.iter().enumerate() {
        let (name, path) = (resource.wire_name(&action.name), resource.path_of(action));
        let shape = if action.is_of_collection { quote!(Suffixed(#path)) } else { quote!(RowPart(#path)) };
        entries.push(entry(action.method, &shape, &quote!(Act(#position))));
        if !action.is_of_collection && resource.has_route("bulk") {
            entries.push(entry("POST", &quote!(Suffixed(#name)), &quote!(ActOnMany(#position))));
        }
    }
    if actions.iter().any(|action| !action.is_of_collection) {
        entries.push(entry("GET", &quote!(RowPart("actions")), &quote!(AllowedActions)));
    }
    entries
}

fn nested(resource: &Resource) -> Vec<TokenStream> {
    let mut entries = Vec::new();
    for (member, position) in resource.derived.iter().zip(resource.fields.len()..) {
        let Source::Relation { link, .. } = &member.source else { continue };
        let name = resource.wire_name(&member.name);
        let (all, one) = (quote!(RowPart(#name)), quote!(Link(#name)));
        let summary_part = format!("{name}:aggregate");
        let summary = ("GET", &quote!(RowPart(#summary_part)), quote!(ChildSummary));
        let edit = |edit: TokenStream| quote!(Edit(__p::Edit::#edit));
        let (list, replace, clear) = (
            ("GET", &all, quote!(Children)),
            ("PUT", &all, edit(quote!(Replace))),
            ("DELETE", &all, edit(quote!(Clear))),
        );
        let of_one_child = |shape| {
            [("GET", quote!(Get)), ("PUT", quote!(Put)), ("PATCH", quote!(Patch)), ("DELETE", quote!(Delete))]
                .map(|(method, route)| (method, shape, quote!(Child(__p::ChildRoute::#route))))
        };
        let routes: Vec<_> = match link {
            Link::BelongsTo { .. } => continue,
            Link::HasMany { is_one: true, .. } => {
                of_one_child(&all).into_iter().chain([("POST", &all, edit(quote!(Add)))]).collect()
            }
            Link::HasMany { .. } => {
                let of_one = member.inline.iter().flat_map(|_| of_one_child(&one));
                [list, summary, ("POST", &all, edit(quote!(Add))), replace, clear].into_iter().chain(of_one).collect()
            }
            Link::ManyToMany { .. } => {
                vec![
                    list,
                    summary,
                    replace,
                    clear,
                    ("PUT", &one, edit(quote!(Add))),
                    ("DELETE", &one, edit(quote!(Remove))),
                ]
            }
        };
        let routes = routes.iter().map(|(method, shape, endpoint)| entry(method, shape, endpoint));
        entries.extend(routes.map(|route| quote!(#route.below(#position))));
    }
    entries
}

fn entry(method: &str, shape: &TokenStream, endpoint: &TokenStream) -> TokenStream {
    quote!(__p::RouteEntry::new(#method, __p::PathShape::#shape, __p::Endpoint::#endpoint))
}
