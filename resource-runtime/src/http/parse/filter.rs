//! Filters and search, from a query string.

use std::collections::BTreeMap;

use super::listing::readable;
use super::{Parameters, bad_query};
use crate::error::Error;
use crate::limits::{Limits, check_limit};
use crate::model::suggest::{did_you_mean, quoted};
use crate::model::{Comparison, Description, Field, Filter, TextMatch};
use crate::value::{Kind, Value, text};

const OPERATORS: [&str; 12] = ["eq", "ne", "lt", "lte", "gt", "gte", "in", "nin", "contains", "starts", "ends", "null"];
/// What every backend can compare exactly, whatever the column.
const PORTABLE_DIGITS: u32 = 15;

pub(super) fn filters(mut parameters: Parameters, description: &Description, limits: &Limits) -> Result<Filter, Error> {
    let mut all = search(&mut parameters, description, limits)?;
    // Sorted, so that the same filters in any order make one prepared statement.
    let mut grouped: BTreeMap<(usize, &str), Vec<String>> = BTreeMap::new();
    for (name, value) in parameters.take_rest() {
        grouped.entry(target(&parameters, description, &name)?).or_default().push(value);
    }
    for ((index, operator), values) in grouped {
        let field = &description.fields[index];
        if operator == "eq" {
            all.push(among(index, field, &values, limits)?);
        } else {
            for value in values {
                all.push(one(index, field, operator, value, limits)?);
            }
        }
        check_limit(all.len(), limits.filters, "filters")?;
    }
    Ok(Filter::All(all))
}

/// The field and operator of `pages[gte]`.
fn target(parameters: &Parameters, description: &Description, parameter: &str) -> Result<(usize, &'static str), Error> {
    if parameter == "filter" {
        return Err(bad_query(
            "`filter` is reserved; filter by a field's name, as in `title=Dune` or `pages[gte]=100`",
        ));
    }
    let (name, operator) =
        parameter.strip_suffix(']').and_then(|open| open.split_once('[')).unwrap_or((parameter, "eq"));
    let Ok((index, field)) = readable(description, name, parameter) else {
        return Err(parameters
            .unknown(name, description.fields.iter().filter(|field| field.is_filterable()).map(|field| field.wire)));
    };
    if !field.is_filterable() {
        return Err(bad_query(format!("`{name}` cannot be filtered by")));
    }
    let known = OPERATORS.into_iter().find(|known| *known == operator).ok_or_else(|| {
        let hint = did_you_mean(operator, OPERATORS);
        let hint = if hint.is_empty() { format!("; use one of {}", OPERATORS.join(", ")) } else { hint };
        bad_query(format!("unknown operator {} on `{name}`{hint}", quoted(operator)))
    })?;
    Ok((index, known))
}

fn one(index: usize, field: &Field, operator: &str, value: String, limits: &Limits) -> Result<Filter, Error> {
    let compare = |comparison| Ok(Filter::Compare(index, comparison, operand(field, &value)?));
    let place = match operator {
        "ne" => return Ok(among(index, field, &[value], limits)?.negated()),
        "lt" => return compare(Comparison::Less),
        "lte" => return compare(Comparison::LessOrEqual),
        "gt" => return compare(Comparison::Greater),
        "gte" => return compare(Comparison::GreaterOrEqual),
        "in" => return among(index, field, &split_list(field, &value)?, limits),
        "nin" => return Ok(among(index, field, &split_list(field, &value)?, limits)?.negated()),
        "null" => {
            let wanted =
                value.parse().map_err(|_| bad_query(format!("`{}[null]` must be true or false", field.wire)))?;
            return Ok(if wanted { Filter::Null(index) } else { Filter::Null(index).negated() });
        }
        "starts" => TextMatch::Starts,
        "ends" => TextMatch::Ends,
        _ => TextMatch::Contains,
    };
    if field.kind != Kind::Text {
        return Err(bad_query(format!("`{operator}` is for text, and `{}` is not text", field.wire)));
    }
    check_search_length(&value, limits).map(|()| Filter::Text(index, place, value))
}

fn check_search_length(text: &str, limits: &Limits) -> Result<(), Error> {
    check_limit(text.chars().count(), limits.search_characters, "characters in a search")
}

fn among(index: usize, field: &Field, values: &[String], limits: &Limits) -> Result<Filter, Error> {
    check_limit(values.len(), limits.list_values, "values in a list")?;
    Ok(Filter::In(index, values.iter().map(|value| operand(field, value)).collect::<Result<_, _>>()?))
}

pub(crate) fn operand(field: &Field, written: &str) -> Result<Value, Error> {
    let parsed = match (field.kind, text::parse(field.kind, written), written.rsplit_once(' ')) {
        // The `+` of an offset or an exponent, unencoded, arrives as a space.
        (Kind::Instant | Kind::F32 | Kind::F64 | Kind::Decimal, Err(why), Some((head, tail))) => {
            text::parse(field.kind, &format!("{head}+{tail}")).or(Err(why))
        }
        (_, parsed, _) => parsed,
    };
    let most = field.decimal.map_or(0, |(precision, _)| precision).max(PORTABLE_DIGITS);
    let parsed = parsed.and_then(|value| match value {
        Value::Decimal(number) if text::significant_digits(number) > most => {
            Err(format!("must have at most {most} significant digits"))
        }
        value => Ok(value.normalized()),
    });
    parsed.map_err(|why| bad_query(format!("`{}` {why}, not {}", field.wire, quoted(written))))
}

/// Splits at commas; `\,` is a comma and `\\` a backslash. The empty list has no values.
fn split_list(field: &Field, list: &str) -> Result<Vec<String>, Error> {
    let (mut values, mut current, mut characters) = (Vec::new(), String::new(), list.chars());
    while let Some(character) = characters.next() {
        match character {
            ',' => values.push(std::mem::take(&mut current)),
            '\\' => current.push(characters.next().filter(|next| matches!(next, ',' | '\\')).ok_or_else(|| {
                bad_query(format!(
                    "in the list for `{}`, a backslash must come before `,` or another backslash",
                    field.wire
                ))
            })?),
            other => current.push(other),
        }
    }
    values.extend((!list.is_empty()).then_some(current));
    Ok(values)
}

/// A filter for each word of `q`.
fn search(parameters: &mut Parameters, description: &Description, limits: &Limits) -> Result<Vec<Filter>, Error> {
    let mut fields: Vec<usize> =
        description.members().filter(|(_, field)| field.search).map(|(index, _)| index).collect();
    let words = parameters.take("q")?.unwrap_or_default();
    if let Some(names) = parameters.take("search_fields")? {
        let chosen = names.split(',').map(|name| match readable(description, name.trim(), "search_fields")? {
            (index, field) if field.search => Ok(index),
            (_, field) => Err(bad_query(format!("`{}` cannot be searched", field.wire))),
        });
        let chosen = chosen.collect::<Result<Vec<_>, _>>()?;
        fields.retain(|index| chosen.contains(index));
    }
    if fields.is_empty() && !words.trim().is_empty() {
        return Err(bad_query(format!("`q` cannot be used: `{}` has no field to search", description.path)));
    }
    check_search_length(&words, limits)?;
    check_limit(words.split_whitespace().count(), limits.filters, "filters")?;
    let anywhere = |word: &str| {
        Filter::Any(fields.iter().map(|&index| Filter::Text(index, TextMatch::Contains, word.to_owned())).collect())
    };
    Ok(words.split_whitespace().map(anywhere).collect())
}
