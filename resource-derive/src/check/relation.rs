//! What can be said of relations from this struct alone.

use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Ident, Type};

use crate::errors::{Errors, suggestion};
use crate::model::{Resource, compact};
use crate::parse::{Link, Source};

pub fn relations(resource: &mut Resource, errors: &mut Errors) {
    for position in 0..resource.derived.len() {
        let reported = errors.count();
        member(resource, position, errors);
        if errors.count() > reported {
            resource.derived[position].source = Source::Broken;
        }
    }
    // What reads through a broken relation is broken too, and has no mistake of its own.
    let broken = resource.derived.iter().filter(|member| matches!(member.source, Source::Broken));
    let broken: Vec<Ident> = broken.map(|member| member.name.clone()).collect();
    for member in &mut resource.derived {
        let through = match &member.source {
            Source::Computed { needs, .. } => needs.as_ref(),
            Source::Related { path, .. } => path.first(),
            Source::Aggregate(aggregate) => aggregate.relations.first(),
            _ => None,
        };
        if through.is_some_and(|name| broken.contains(name)) {
            member.source = Source::Broken;
        }
    }
}

/// Diesel knows one association between two tables.
pub fn associations(resource: &mut Resource, errors: &mut Errors) {
    let (Some(named), Some(span)) = (&resource.options.associations, resource.options.seen.span("associations")) else {
        return;
    };
    let (reported, all): (_, Vec<_>) = (errors.count(), resource.associated().collect());
    for name in named.iter().filter(|name| !all.iter().any(|(member, ..)| member.name == **name)) {
        match resource.derived.iter().find(|member| member.name == *name).map(|member| &member.source) {
            Some(Source::Broken) => {}
            Some(Source::Relation { link: Link::BelongsTo { .. }, .. }) => {
                errors.on(name, format!("`{name}` does not hold a lone key, as Diesel's associations need"))
            }
            Some(_) => errors.on(name, format!("`{name}` is no `belongs_to`: Diesel's associations go on the child")),
            None => relation_exists(resource, name, "associations", errors),
        }
    }
    let parent =
        |target: &Type| if resource.is_own(target) { resource.name() } else { compact(target.to_token_stream()) };
    let twice = all.iter().enumerate().find_map(|(position, (second, target, _))| {
        Some((all[..position].iter().find(|(_, other, _)| parent(other) == parent(target))?.0, second, parent(target)))
    });
    if let Some((first, second, parent)) = twice {
        let (first, second) = (first.name(), second.name());
        errors.at(
            span,
            format!("`{first}` and `{second}` both lead to `{parent}`, and Diesel knows one association between two tables: choose, as in `associations({first})`"),
        );
    }
    if errors.count() > reported {
        resource.options.associations = None;
    }
}

fn member(resource: &Resource, position: usize, errors: &mut Errors) {
    let member = &resource.derived[position];
    match &member.source {
        Source::Computed { needs: Some(needs), .. } => relation_exists(resource, needs, "needs", errors),
        Source::Aggregate(own) => relation_exists(resource, &own.relations[0], own.statistic, errors),
        Source::Related { path, from, .. } => match resource.derived.iter().find(|own| own.name == path[0]) {
            Some(first) if first.is_to_many() => errors.on(
                from,
                format!(
                    "`{0}` has many rows, and `related` reads one: use `aggregate(…)`, or `computed(…, needs = {0})`",
                    first.name()
                ),
            ),
            _ => relation_exists(resource, &path[0], "from", errors),
        },
        Source::Relation { .. } if resource.wire_name(&member.name) == "restore" => {
            errors.on(&member.name, "a relation cannot be named `restore`, which is the route of soft delete");
        }
        Source::Relation { link: Link::BelongsTo { fields, by, references, on_delete }, .. } => {
            let is_on_a_field = resource
                .fields
                .iter()
                .any(|field| field.options.belongs_to.as_ref().is_some_and(|own| own.name == member.name));
            match by.first() {
                Some(name) if is_on_a_field => errors.on(name, "on a field, `belongs_to` is by that field; for several, put it on the struct"),
                None if !is_on_a_field => errors.on(&member.name, "on the struct, `belongs_to` names its fields, as in `by = (shop, number)`; for one, put it on that field"),
                _ => fields_exist(resource, by, "by", errors),
            }
            counts_agree(by.len().max(1), references, errors);
            let is_scope = |&field: &usize| resource.fields[field].has("tenant") || resource.fields[field].has("owner");
            if let Some(action) = on_delete
                .as_ref()
                .filter(|action| *action == "set_null" && !fields.is_empty() && fields.iter().all(is_scope))
            {
                errors.on(action, "`set_null` would leave a row that exists for nobody: use `cascade` or `restrict`");
            }
        }
        Source::Relation { link: Link::HasMany { by, references, .. }, .. } => {
            fields_exist(resource, references, "references", errors);
            counts_agree(by.len(), references, errors);
        }
        Source::Relation { target, link: Link::ManyToMany { by: None, to: None, .. } } if resource.is_own(target) => {
            errors.on(
                &member.name,
                "both ends of this link are the same resource: say which field of the link is this row's, with `by = field`",
            );
        }
        _ => {}
    }
}

fn fields_exist(resource: &Resource, given: &[Ident], option: &str, errors: &mut Errors) {
    let names: Vec<String> = resource.fields.iter().map(|field| field.name()).collect();
    for (name, text) in
        given.iter().map(|name| (name, name.unraw().to_string())).filter(|(_, text)| !names.contains(text))
    {
        let advice = suggestion(&text, names.iter().map(String::as_str));
        errors.on(name, format!("`{option}` names `{text}`, which is not a field of `{}`: {advice}", resource.name()));
    }
}

fn counts_agree(fields: usize, references: &[Ident], errors: &mut Errors) {
    if let Some(first) = references.first().filter(|_| references.len() != fields) {
        errors.on(first, format!("`references` must name as many fields as refer to them, which is {fields}"));
    }
}

fn relation_exists(resource: &Resource, name: &Ident, option: &str, errors: &mut Errors) {
    let relations =
        resource.derived.iter().filter(|own| matches!(own.source, Source::Relation { .. } | Source::Broken));
    let names: Vec<String> = relations.map(|relation| relation.name()).collect();
    let given = name.unraw().to_string();
    if !names.contains(&given) {
        let advice = match names.as_slice() {
            [] => "declare one with `belongs_to`, `has_many` or `many_to_many`".to_owned(),
            names => suggestion(&given, names.iter().map(String::as_str)),
        };
        errors.on(
            name,
            format!("`{option}` names `{given}`, which is not a relation of `{}`: {advice}", resource.name()),
        );
    }
}
