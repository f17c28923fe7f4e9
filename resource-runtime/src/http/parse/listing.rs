//! The parameters that page, sort and shape an answer.

use super::{Parameters, bad_query, filter};
use crate::error::Error;
use crate::http::route::Endpoint;
use crate::limits::Limits;
use crate::model::suggest::{did_you_mean, quoted};
use crate::model::{Description, Field, Order};
use crate::pipeline::{Deleted, Listing, Position};

/// The readable member called `name`. One that the client cannot read is unknown, like any other.
pub(super) fn readable(
    description: &Description,
    name: &str,
    parameter: &str,
) -> Result<(usize, &'static Field), Error> {
    let members = || description.members().filter(|(_, field)| field.is_readable());
    members().find(|(_, field)| field.wire == name).ok_or_else(|| {
        let hint = did_you_mean(name, members().map(|(_, field)| field.wire));
        bad_query(format!("unknown field {} in `{parameter}`{hint}", quoted(name)))
    })
}

/// Which members to show: those in `fields`, or else all, less `not_listed` ones in a list.
pub(crate) fn shown(parameters: &mut Parameters, description: &Description, in_list: bool) -> Result<Vec<bool>, Error> {
    let Some(names) = parameters.take("fields")? else {
        return Ok(description
            .members()
            .map(|(_, field)| field.is_readable() && !(in_list && field.not_listed))
            .collect());
    };
    let mut shown = vec![false; description.width()];
    for name in names.split(',') {
        shown[readable(description, name.trim(), "fields")?.0] = true;
    }
    Ok(shown)
}

pub(crate) fn deleted(parameters: &mut Parameters, description: &Description) -> Result<Deleted, Error> {
    if !Endpoint::Restore.is_on(description) {
        return Ok(Deleted::Hide);
    }
    let choice = parameters.take_as("deleted", "`include` or `only`", |value| match value {
        "include" => Some(Deleted::Include),
        "only" => Some(Deleted::Only),
        _ => None,
    });
    Ok(choice?.unwrap_or_default())
}

/// Takes all that is left in `parameters`, since any other name must be a filter's.
pub(crate) fn listing(
    mut parameters: Parameters,
    description: &Description,
    limits: &Limits,
) -> Result<Listing, Error> {
    let sizes = format!("1 to {}", description.page_size.1);
    Ok(Listing {
        position: position(&mut parameters)?,
        size: parameters.take_as("size", &sizes, |value| value.parse().ok())?,
        count: parameters.take_as("count", "true or false", |value| value.parse().ok())?,
        order: order(&mut parameters, description)?,
        deleted: deleted(&mut parameters, description)?,
        filter: filter::filters(parameters, description, limits)?,
        needed: None,
    })
}

fn position(parameters: &mut Parameters) -> Result<Position, Error> {
    let page = parameters.take_as("page", "a whole number from 1", |value| value.parse().ok())?;
    let offset = parameters.take_as("offset", "a whole number from 0", |value| value.parse().ok())?;
    match (page, offset, parameters.take("cursor")?) {
        (page, None, None) => Ok(Position::Page(page.unwrap_or(1))),
        (None, Some(offset), None) => Ok(Position::Offset(offset)),
        // A cursor comes "with the same query", and the first page's may well have said `page=1`.
        (None | Some(1), None | Some(0), Some(cursor)) => Ok(Position::Cursor(cursor)),
        _ => Err(bad_query("give only one of `page`, `offset` and `cursor`")),
    }
}

fn order(parameters: &mut Parameters, description: &Description) -> Result<Vec<Order>, Error> {
    let descending =
        parameters.take_as("order", "`asc` or `desc`", |value| match value.to_ascii_lowercase().as_str() {
            "asc" => Some(false),
            "desc" => Some(true),
            _ => None,
        })?;
    let Some(terms) = parameters.take("sort")? else {
        return if descending.is_some() { Err(bad_query("`order` needs a `sort`")) } else { Ok(Vec::new()) };
    };
    let mut order: Vec<Order> = Vec::new();
    // An unencoded `+` arrives as a space.
    for term in terms.split(',').map(|term| term.trim().trim_start_matches('+')) {
        let (name, minus) = term.strip_prefix('-').map_or((term, false), |name| (name, true));
        let (index, field) = readable(description, name, "sort")?;
        let complaint = if !field.is_sortable() {
            "cannot be sorted by"
        } else if order.iter().any(|earlier| earlier.field() == index) {
            "is in `sort` twice"
        } else if minus && descending.is_some() {
            "has a direction in both `sort` and `order`"
        } else {
            order.push(Order::new(index, minus || descending == Some(true)));
            continue;
        };
        return Err(bad_query(format!("`{name}` {complaint}")));
    }
    Ok(order)
}
