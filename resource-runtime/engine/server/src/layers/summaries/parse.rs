//! The parameters of `:aggregate`.

use resource_core::budget::check_limit;
use resource_core::error::Error;
use resource_core::model::suggest::{did_you_mean, quoted};
use resource_core::model::{Description, Path, Statistic};
use resource_sql::calendar::Period;

use super::read::{SummaryRequest, SummaryTerm};
use crate::http::parse::listing::MAX_SORT_RELATIONS;
use crate::http::parse::{Parameters, listing};
use crate::layers::vocabulary::{MEASURES, MOST_GROUPS, MOST_MEASURES};
use crate::pipeline::{Listing, NameResolver, bad_query};

/// The request, and the name that each of its terms has in the answer.
pub(crate) fn summary(
    mut parameters: Parameters,
    names: NameResolver<'_>,
    description: &'static Description,
) -> Result<(SummaryRequest, Vec<String>), Error> {
    let groups = parameters.take_list("group")?.unwrap_or_default();
    let measures =
        parameters.take_list("measure")?.filter(|all| !all.is_empty()).unwrap_or_else(|| vec!["count".to_owned()]);
    check_limit(groups.len(), MOST_GROUPS, "fields in `group`")?;
    check_limit(measures.len(), MOST_MEASURES, "measures")?;
    let groups = groups.iter().map(|written| group(names, description, written.trim()));
    let measures = measures.iter().map(|written| measure(names, description, written.trim()));
    let (terms, labels): (Vec<_>, Vec<String>) = groups.chain(measures).collect::<Result<_, _>>()?;
    if let Some((_, label)) = labels.iter().enumerate().find(|(position, label)| labels[..*position].contains(label)) {
        return Err(bad_query(format!("`{label}` would be in each item twice; ask for it once")));
    }
    let relations = terms.iter().filter_map(SummaryTerm::path).map(|path| path.relations.len());
    check_limit(relations.sum(), MAX_SORT_RELATIONS, "relations in a summary")?;
    let order = listing::sort(&mut parameters, |name| {
        let term = labels
            .iter()
            .position(|label| *label == name.replacen(':', "_", 1) || name.split(':').next() == Some(label));
        term.map(|field| Path { relations: Vec::new(), field }).ok_or_else(|| {
            bad_query(format!(
                "a summary sorts by what its items have, and {} is none of `{}`",
                quoted(name),
                labels.join("`, `")
            ))
        })
    })?;
    let zone = listing::zone(&mut parameters, false)?;
    let listing = Listing { order, ..listing::unsorted(parameters, names, description, &zone)? };
    Ok((SummaryRequest { terms, listing, zone, respects_masks: true }, labels))
}

/// A summary tells as much as filters and sorts do together, so a field must allow both.
fn field(
    names: NameResolver<'_>,
    description: &'static Description,
    name: &str,
    parameter: &str,
) -> Result<Path, Error> {
    let (path, field) = names.stored_path(description, name, parameter)?;
    if let Some(relation) = field.relation() {
        let target = (relation.target)();
        let key = target.fields[target.key[0]].wire;
        return Err(bad_query(format!(
            "`{name}` in `{parameter}` is a relation: name one of its fields, as in `{name}.{key}`"
        )));
    }
    let is_by_items = parameter == "group" && field.has_plain_items() && !field.no_sort;
    if !(field.is_filterable() && (field.is_sortable() || is_by_items)) {
        return Err(bad_query(format!(
            "unknown field `{name}` in `{parameter}`: it must be one that can be filtered and sorted by"
        )));
    }
    if path.walk(description).0.iter().any(|(_, relation)| relation.is_to_many()) {
        return Err(bad_query(format!(
            "`{name}` goes through a relation with many rows: summarize those rows by their own route"
        )));
    }
    Ok(path)
}

fn one_of<T: Copy>(what: &str, written: &str, all: [(&str, T); 6]) -> Result<T, Error> {
    let found = all.iter().find(|(name, _)| *name == written).map(|&(_, choice)| choice);
    found.ok_or_else(|| {
        let (names, given) = (all.map(|(name, _)| name), quoted(written));
        bad_query(match did_you_mean(written, names) {
            hint if hint.is_empty() => format!("unknown {what} {given}; use one of {}", names.join(", ")),
            hint => format!("unknown {what} {given}{hint}"),
        })
    })
}

fn group(
    names: NameResolver<'_>,
    description: &'static Description,
    written: &str,
) -> Result<(SummaryTerm, String), Error> {
    let (name, period) = match written.rsplit_once(':').filter(|_| names.path(description, written, "").is_err()) {
        Some((name, period)) => {
            (name, Some(one_of("period", period, Period::ALL.map(|choice| (choice.name(), choice)))?))
        }
        None => (written, None),
    };
    let term = SummaryTerm::Group(field(names, description, name, "group")?, period);
    let complaint = || bad_query(format!("`{name}` has no {} to be cut to", period.map_or("", Period::name)));
    term.output(description).map(|_| (term, name.to_owned())).ok_or_else(complaint)
}

fn measure(
    names: NameResolver<'_>,
    description: &'static Description,
    written: &str,
) -> Result<(SummaryTerm, String), Error> {
    let (function, name) = written.split_once(':').map_or((written, None), |(function, name)| (function, Some(name)));
    let statistic = one_of("measure", function, MEASURES)?;
    let Some(name) = name else {
        let complaint = || bad_query(format!("`{function}` needs a field, as in `{function}:total`"));
        return (statistic == Statistic::Count)
            .then(|| (SummaryTerm::Measure(statistic, None), function.to_owned()))
            .ok_or_else(complaint);
    };
    let term = SummaryTerm::Measure(statistic, Some(field(names, description, name, "measure")?));
    let complaint = || bad_query(format!("`{function}` is for numbers, and `{name}` is none"));
    term.output(description).map(|_| (term, format!("{function}_{name}"))).ok_or_else(complaint)
}
