//! A condition through a relation, as the subquery that costs what its answer needs.
//!
//! `EXISTS` looks across the relation once for each outer row. `IN` finds all the inner rows first, and can then find the outer
//! ones by an index. PostgreSQL turns the first into the second where that is cheaper; SQLite does as it is told.

use resource_core::model::{Filter, Hop};
use resource_core::value::Value;

use super::RowSource;
use crate::database::statement::Statement;

/// Ends a subquery that is to be worked out once. No planner merges one that has a limit into the query around it.
pub(super) const NO_FLATTENING: &str = " LIMIT 9223372036854775807";

/// How many rows a filter leaves to be looked at, going by the indexes. The fewest come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    Few,
    OneScope,
    All,
}

/// Where in a statement a part of a filter stands.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    /// How many `EXISTS` lie between it and a table that goes by its own name.
    pub depth: usize,
    pub reach: Reach,
    /// That of the statement, which is no less for a subquery that runs for each of its rows.
    pub outer_reach: Reach,
    pub is_negated: bool,
    /// No row is found unless it holds.
    pub is_required: bool,
}

impl Place {
    pub(crate) fn negated(self) -> Self {
        Self { is_negated: true, is_required: false, ..self }
    }

    pub(crate) fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    /// In a subquery that is run for each row outside it.
    pub(crate) fn inner(depth: usize) -> Self {
        Self { depth, reach: Reach::Few, outer_reach: Reach::Few, is_negated: false, is_required: true }
    }
}

/// Whether it asks for some value, and so may well leave few rows.
fn asks_for_a_value(filter: &Filter) -> bool {
    match filter {
        Filter::All(parts) => parts.iter().any(asks_for_a_value),
        Filter::Any(parts) => parts.iter().all(asks_for_a_value),
        Filter::Through(_, inner) => asks_for_a_value(inner),
        Filter::In(_, values) => !matches!(values[..], [Value::Bool(_)]),
        Filter::Compare(..) | Filter::Text(..) | Filter::Collated(..) | Filter::Has(..) | Filter::Within(..) => true,
        _ => false,
    }
}

/// Whether it looks at many rows of another table for each of its own.
fn fans_out(filter: &Filter) -> bool {
    match filter {
        Filter::All(parts) | Filter::Any(parts) => parts.iter().any(fans_out),
        Filter::Not(inner) => fans_out(inner),
        Filter::Through(hop, inner) => hop.on != hop.to.key || fans_out(inner),
        Filter::Rollup(..) => true,
        Filter::Calculated(value, ..) => value.joins() > 0,
        _ => false,
    }
}

impl RowSource<'_> {
    pub(crate) fn outermost(&self, filter: &Filter) -> Place {
        let reach = if filter.joins() > 0 { self.reach(filter) } else { Reach::All };
        Place { reach, outer_reach: reach, ..Place::inner(0) }
    }

    pub(crate) fn leads_an_index(&self, field: usize) -> bool {
        let field = self.description.fields.get(field).filter(|_| !self.columns[field].respelled);
        field.is_some_and(|field| self.table.catalog.leading_with(&[field.column]).next().is_some())
    }

    pub(crate) fn reach(&self, filter: &Filter) -> Reach {
        match filter {
            Filter::All(parts) => parts.iter().map(|part| self.reach(part)).min().unwrap_or(Reach::All),
            Filter::Any(parts) => parts.iter().map(|part| self.reach(part)).max().unwrap_or(Reach::Few),
            Filter::In(field, _) | Filter::Collated(field, _) => match self.description.fields.get(*field) {
                Some(declared) if declared.is_scope() => Reach::OneScope,
                _ if self.leads_an_index(*field) || self.table.unique_sets().any(|set| set.last() == Some(field)) => {
                    Reach::Few
                }
                _ => Reach::All,
            },
            _ => Reach::All,
        }
    }

    /// Whether indexes lead to the rows that meet `filter`, if need be from other tables.
    fn is_found_by_index(&self, filter: &Filter) -> bool {
        match filter {
            Filter::All(parts) => parts.iter().any(|part| self.is_found_by_index(part)),
            Filter::Any(parts) => parts.iter().all(|part| self.is_found_by_index(part)),
            Filter::Through(hop, inner) => {
                hop.from.iter().any(|&field| self.leads_an_index(field))
                    && self.table.other_table(hop.to).source().is_found_by_index(inner)
            }
            Filter::In(field, _) | Filter::Collated(field, _) => self.leads_an_index(*field),
            _ => false,
        }
    }

    /// The servers read the whole table for an OR that holds a subquery, though each of its ways has an index.
    pub(crate) fn is_best_as_union(&self, ways: &[Filter], place: Place) -> bool {
        self.dialect.facts().scans_for_or
            && (place.reach, place.is_negated) == (Reach::All, false)
            && ways.len() > 1
            && ways.iter().any(|way| way.joins() > 0)
            && self.key_is_indexed()
            && self.description.key.len() == 1
            && self.columns.len() == self.description.fields.len()
            && ways.iter().all(|way| self.is_found_by_index(way))
    }

    pub(crate) fn write_union(&self, out: &mut Statement, ways: &[Filter]) {
        let key = &self.columns[self.description.key[0]].name;
        out.sql(key).sql(" IN (SELECT resource_key FROM (").join(" UNION ALL ", ways, |out, way| {
            self.write_where(out.sql("SELECT ").sql(key).sql(" AS resource_key FROM ").sql(&self.name), way);
        });
        out.sql(") resource_ways)");
    }

    /// Whether looking across `hop` for one row is cheap, or the planner's to decide.
    pub(crate) fn can_look_up(&self, hop: Hop) -> bool {
        self.dialect.facts().plans_subqueries
            || hop.on.len() > 1
            || self.table.other_table(hop.to).source().leads_an_index(hop.on[0])
    }

    /// Whether many rows would each ask the same costly thing of the parent that they share.
    pub(crate) fn is_best_asked_once(&self, hop: Hop, inner: &Filter, place: Place) -> bool {
        self.dialect.facts().repeats_subqueries
            && hop.on == hop.to.key
            && hop.on.len() == 1
            && place.outer_reach != Reach::Few
            && fans_out(inner)
            && place.outer_reach >= self.table.other_table(hop.to).source().reach(inner)
    }

    pub(crate) fn write_through(&self, out: &mut Statement, hop: Hop, inner: &Filter, place: Place) {
        let target = self.table.other_table(hop.to);
        let target = target.source();
        if self.is_best_asked_once(hop, inner, place) {
            self.write_operand(out, hop.from[0]);
            target.write_operand(out.sql(" IN (SELECT resource_key FROM (SELECT "), hop.on[0]);
            target.write_where(out.sql(" AS resource_key FROM ").sql(&target.name), inner);
            out.sql(NO_FLATTENING).sql(") resource_once)");
            return;
        }
        let starts_outside = self.dialect.facts().plans_subqueries
            || place.is_negated
            || place.reach == Reach::Few
            || place.reach < target.reach(inner)
            || !asks_for_a_value(inner);
        if (starts_outside || hop.on.len() > 1) && self.can_look_up(hop) {
            return self.write_exists(out, hop, inner, place);
        }
        self.write_operand(out, hop.from[0]);
        target.write_operand(out.sql(" IN (SELECT "), hop.on[0]);
        target.write_where(out.sql(" FROM ").sql(&target.name), inner);
        out.sql(")");
    }

    /// Only the outer row's column needs its table's name: any other name means the nearest table's.
    pub(crate) fn write_exists(&self, out: &mut Statement, hop: Hop, inner: &Filter, place: Place) {
        let (target, depth) = (self.table.other_table(hop.to), place.depth + 1);
        let target = target.source();
        out.sql("EXISTS (SELECT 1 FROM ").sql(&target.name).sql(" ").sql(&target.name_at(depth)).sql(" WHERE ");
        self.write_correlation(out, hop, place.depth);
        target.write_part(out.sql(" AND "), inner, Place { outer_reach: place.outer_reach, ..Place::inner(depth) });
        out.sql(")");
    }

    /// What the table goes by, so many subqueries down.
    pub(crate) fn name_at(&self, depth: usize) -> String {
        if depth == 0 { self.name.to_string() } else { format!("resource_inner_{depth}") }
    }

    /// The test that a row across `hop` belongs to this table's row at `depth`.
    pub(crate) fn write_correlation(&self, out: &mut Statement, hop: Hop, depth: usize) {
        let (target, qualifier) = (self.table.other_table(hop.to), format!("{}.", self.name_at(depth)));
        let target = target.source();
        out.join(" AND ", hop.from.iter().zip(hop.on), |out, (&from, &on)| {
            self.write_operand_of(out, &qualifier, from);
            target.write_operand(out.sql(" = "), on);
        });
    }
}
