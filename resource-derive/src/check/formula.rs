//! The names in formulas, as far as this struct knows them, and circles among its own members.

use syn::Ident;
use syn::ext::IdentExt;

use crate::errors::{Errors, suggestion};
use crate::model::Resource;
use crate::parse::{Derived, Mistake, Source};

pub fn formulas(resource: &mut Resource, errors: &mut Errors) {
    for position in 0..resource.derived.len() {
        let member = &resource.derived[position];
        let Source::Calculated { formula, .. } = &member.source else { continue };
        let found = formula.root.members().into_iter().find_map(|(place, path)| {
            let complaint = misnamed(resource, path).or_else(|| {
                let circle = way_to(resource, own_end(resource, path)?, &member.name, &mut Vec::new())?;
                Some(format!("`{0}` is made of itself: {0} → {1}", member.name(), circle.join(" → ")))
            });
            Some(Mistake::new(place, complaint?).within(&formula.from))
        });
        if let Some(error) = found {
            errors.keep::<()>(Err(error));
            resource.derived[position].source = Source::Broken;
        }
    }
}

fn member_named<'a>(resource: &'a Resource, name: &Ident) -> Option<&'a Derived> {
    resource.derived.iter().find(|member| member.name.unraw() == name.unraw())
}

/// What is wrong with the first name of a path. The compiler checks the others.
fn misnamed(resource: &Resource, path: &[Ident]) -> Option<String> {
    let (name, goes_on) = (path[0].unraw().to_string(), path.len() > 1);
    let is_stored = resource.fields.iter().any(|field| field.name() == name);
    Some(match member_named(resource, &path[0]).map(|member| (member, &member.source)) {
        None if !is_stored => {
            let stored = resource.fields.iter().map(|field| field.name());
            let names: Vec<_> = stored.chain(resource.derived.iter().map(Derived::name)).collect();
            let advice = suggestion(&name, names.iter().map(String::as_str));
            format!("`{name}` is not a field of `{}`: {advice}", resource.name())
        }
        Some((_, Source::Broken)) => return None,
        Some((member, _)) if member.is_to_many() => {
            format!("`{name}` has many rows: declare an `aggregate(…)` of them, and name that here")
        }
        Some((_, Source::Relation { .. })) if goes_on => return None,
        Some((_, Source::Relation { .. })) => format!("`{name}` is a relation: go on to a field, as in `{name}.id`"),
        Some((_, Source::Computed { .. })) => format!("`{name}` is computed in Rust, so the database cannot use it"),
        Some((_, Source::Related { from, .. })) => format!("`{name}` is `related`: write its path, `{}`", from.value()),
        _ if goes_on => format!("`{name}` is not a relation, so no name can follow it"),
        _ => return None,
    })
}

/// The member at the end of a path that never leaves this struct.
fn own_end<'a>(resource: &'a Resource, path: &[Ident]) -> Option<&'a Derived> {
    let (last, relations) = path.split_last()?;
    let stays = |name| {
        let source = member_named(resource, name).map(|member| &member.source);
        matches!(source, Some(Source::Relation { target, .. }) if resource.is_own(target))
    };
    member_named(resource, last).filter(|_| relations.iter().all(stays))
}

/// The members from `start` to `goal`, each of which is made of the next.
fn way_to(resource: &Resource, start: &Derived, goal: &Ident, seen: &mut Vec<Ident>) -> Option<Vec<String>> {
    if start.name == *goal {
        return Some(vec![start.name()]);
    }
    if seen.contains(&start.name) {
        return None;
    }
    seen.push(start.name.clone());
    let paths = match &start.source {
        Source::Calculated { formula, .. } => {
            formula.root.members().into_iter().map(|(_, path)| path.to_vec()).collect()
        }
        Source::Aggregate(own) => vec![own.relations.iter().chain(&own.field).cloned().collect()],
        _ => Vec::new(),
    };
    let rest = paths.iter().find_map(|path| way_to(resource, own_end(resource, path)?, goal, seen))?;
    Some([vec![start.name()], rest].concat())
}
