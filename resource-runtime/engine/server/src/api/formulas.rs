//! What only start-up can find wrong with a calculated field, since the derive sees one struct at a time.

use resource_core::model::{Blind, Description, Expression, Field, Passing, Source};

/// The members that an aggregate or a calculated field is made of, each with its resource.
fn parts_of(owner: &'static Description, member: &Field) -> Vec<(&'static Description, &'static Field)> {
    let paths = match &member.source {
        Source::Aggregate(aggregate) => vec![aggregate.path],
        Source::Calculated(formula) => formula.root.members(),
        _ => Vec::new(),
    };
    let each = paths.into_iter().filter_map(|names| {
        let (hops, part) = owner.route(names);
        let end = hops.last().map_or(owner, |hop| hop.to);
        Some((end, end.member(part?)))
    });
    each.collect()
}

fn check_for_circles(way: &[(&'static Description, &'static Field)]) -> Result<(), String> {
    let Some((&(owner, member), before)) = way.split_last() else { return Ok(()) };
    if before.iter().any(|&(of, earlier)| of == owner && earlier.name == member.name) {
        let names: Vec<_> = way.iter().map(|(owner, member)| format!("`{}.{}`", owner.name, member.name)).collect();
        return Err(format!("it is worked out in a circle: {}", names.join(" → ")));
    }
    parts_of(owner, member).into_iter().try_for_each(|part| check_for_circles(&[way, &[part]].concat()))
}

pub(super) fn check_parts(owner: &'static Description, member: &'static Field) -> Result<(), String> {
    check_for_circles(&[(owner, member)])?;
    let (Some(formula), Some(index)) = (member.formula(), owner.position_of(member.wire)) else { return Ok(()) };
    let hidden = parts_of(owner, member).into_iter().find(|(_, part)| !part.is_readable());
    if let Some((of, part)) = hidden.filter(|_| member.read.is_none()) {
        let advice = if formula.all_rows { "" } else { ": say who may see the result, with `access(read = …)`" };
        return Err(format!("it would tell of `{}.{}`, which clients may not read{advice}", of.name, part.name));
    }
    Expression::of(owner, index, &Blind, Passing::Nothing).map(drop).map_err(|error| error.cause_text())
}
