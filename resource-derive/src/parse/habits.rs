//! Words that people bring from serde, validator, SeaORM and Diesel, and what to write in their place.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::spanned::Spanned;
use syn::{Attribute, DeriveInput, FieldsNamed};

use super::{FieldOptions, Known, ResourceOptions, field, resource};
use crate::errors::Errors;

fn is_in(options: &[Known], name: &str) -> bool {
    options.iter().any(|(own, _)| *own == name)
}

pub fn on_a_field(name: &str) -> Option<String> {
    let advice = match name {
        "primary_key" | "pk" | "id" => "the key is marked `key`",
        "auto_increment" | "autoincrement" => "a lone integer key is generated, unless it is marked `key(client)`",
        "skip" | "ignore" => "every field is stored; `hidden` keeps one out of requests and responses",
        "skip_serializing" => "`write_only` keeps a field out of responses",
        "skip_deserializing" => "`read_only` keeps a field out of requests",
        "skip_insertion" => "to leave the value to the database, write `read_only, default(database)`",
        "exclude" => "use `read_only`, `write_only`, `immutable` or `not_listed`",
        "alias" => "a field has one name in JSON, which `rename = \"…\"` sets",
        "with" | "serialize_with" | "deserialize_with" | "serialize_as" | "deserialize_as" => {
            "for another format, give the field a type with its own `FieldType`"
        }
        "embed" | "nested" => {
            "`flatten` takes in a struct with `#[derive(Fields)]`, and `Json<T>` stores any struct in one column"
        }
        "required" | "optional" | "nullable" => "a field is required unless it is an `Option` or has a `default`",
        "filterable" | "sortable" | "filter" => {
            "fields can be filtered and sorted unless marked `no_filter` or `no_sort`"
        }
        "min" | "max" => "use `range(min = …, max = …)`, or `length(…)` for text",
        "min_length" | "max_length" | "len" => "use `length(min = …, max = …)`",
        "custom" | "credit_card" | "phone" | "ip" => {
            "use `validate = function`, with `fn(&T) -> Result<(), &'static str>`"
        }
        "must_match" => "a check of two fields goes on the struct, as `validate = function`",
        "foreign_key" | "references" => "use `belongs_to(author, resource = Author)`",
        "regex" | "contains" | "does_not_contain" => "use `pattern = \"…\"`",
        "column_name" | "sql_name" => "use `column = name`",
        "column_type" | "sql_type" => {
            "the column's type follows the field's; `decimal(…)` sizes a number, and `length(max = …)` limits a text"
        }
        "default_value" | "default_expr" | "on_create" => "use `default = value`, or `created_at` for the time",
        "on_update" => "`updated_at` keeps the time; for another value, write a `before_update` hook",
        "indexed" => "use `index`",
        "soft_delete" => "use `deleted_at` on an `Option<DateTime<Utc>>`, or `deleted` on a `bool`",
        "searchable" | "fulltext" => "use `search`",
        "message" => "a message goes inside its rule, as in `length(max = 20, message = \"…\")`",
        _ if is_in(resource::OPTIONS, name) && !is_in(field::OPTIONS, name) => {
            "it belongs on the struct, not on a field"
        }
        _ => return None,
    };
    Some(advice.to_owned())
}

pub fn on_the_struct(name: &str) -> Option<String> {
    let advice = match name {
        "primary_key" => "mark each field of the key with `#[resource(key)]`",
        "schema_name" => "use `schema = \"sales\"`",
        "deny_unknown_fields" => "remove it: unknown members are always refused",
        "check_for_backend" => "remove it: each field is checked for every backend that is turned on",
        "treat_none_as_null" => "remove it: a PATCH clears a field that is null, and keeps one that is absent",
        "soft_delete" => "add the field `#[resource(deleted_at)] deleted_at: Option<DateTime<Utc>>`",
        "timestamps" => "add fields of the type `DateTime<Utc>`, marked `created_at` and `updated_at`",
        "generate_router" => "remove it: every route exists unless `routes(…)` lists fewer",
        "hooks" => "implement `Hooks<T>` on a type of your own, and give it to the builder's `.hooks(…)`",
        _ if is_in(field::OPTIONS, name) && !is_in(resource::OPTIONS, name) => {
            "it belongs on a field, not on the struct"
        }
        _ => return None,
    };
    Some(advice.to_owned())
}

/// In the parentheses of an option. None of these is a part of any.
pub fn within_an_option(name: &str) -> Option<String> {
    let advice = match name {
        "equal" => "give the same number as `min` and `max`",
        "exclusive_min" | "exclusive_max" => {
            "`min` and `max` include their ends; for an open end, use `validate = function`"
        }
        "function" => "write `with = function`",
        "foreign_key" => {
            "a `belongs_to` goes on the field that holds the key, and a `has_many` names that field with `by = author_id`"
        }
        _ => return None,
    };
    Some(advice.to_owned())
}

/// Warnings for other libraries' attributes, which the API does not honour. Their own derives may be there too, so they are no errors.
pub fn foreign_attributes(input: &DeriveInput, fields: &FieldsNamed) -> TokenStream {
    let is_checked = ResourceOptions::parse(&input.attrs, &mut Errors::default()).validate.is_some();
    let of_fields = fields.named.iter().flat_map(|own| {
        let has_rules = !FieldOptions::parse(&own.attrs, &mut Errors::default()).rules.is_empty();
        own.attrs.iter().map(move |attribute| (attribute, is_checked || has_rules))
    });
    let all = input.attrs.iter().map(|attribute| (attribute, is_checked)).chain(of_fields);
    let is_allowed = |own: &Attribute| own.path().is_ident("allow") && quote!(#own).to_string().contains("deprecated");
    all.filter(|_| !input.attrs.iter().any(is_allowed))
        .filter_map(|(attribute, is_checked)| warning(attribute, is_checked))
        .collect()
}

/// A deprecation is the only warning that a macro can give.
fn warning(attribute: &Attribute, is_checked: bool) -> Option<TokenStream> {
    let name = attribute.path().get_ident()?;
    let advice = match name.to_string().as_str() {
        "validate" | "garde" if !is_checked => {
            "put its checks in `#[resource(…)]`, as in `#[resource(length(min = 1), email)]`"
        }
        "sea_orm" | "crudcrate" | "sqlx" => {
            "write `#[resource(…)]`, with `key`, `unique`, `column = name` or `table_name = \"…\"`"
        }
        "primary_key" | "table_name" | "column_name" | "belongs_to" => "write it inside `#[resource(…)]`",
        _ => return None,
    };
    let (note, marker) = (
        format!("the API does not honour `#[{name}]`: {advice}"),
        format_ident!("{name}_attribute", span = attribute.path().span()),
    );
    // It stays a warning where warnings are denied, since such a program has compiled before.
    Some(quote! {
        #[warn(warnings, deprecated)]
        const _: () = {
            #[deprecated(note = #note)]
            #[allow(non_upper_case_globals)]
            const #marker: () = ();
            #marker
        };
    })
}
