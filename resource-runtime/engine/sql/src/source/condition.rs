//! A [`Filter`] as SQL that means the same on every backend.

use resource_core::model::Filter;
use resource_core::value::{Kind, Storage, Value};

use super::RowSource;
use super::documents::{write_has, write_within};
use super::expression::ExpressionWriter;
use super::items::write_any_item;
use super::rollup::write_rollup_test;
use super::search::{text_operand, write_many_searches, write_search, write_text_match};
use super::subquery::Place;
use crate::database::statement::{DECIMAL_ORDER_FUNCTION, Statement, operator, respelling_function};
use crate::table::column::{Form, TableColumn};

/// In characters, of up to four bytes each: within the `max_sort_length` that connections are given.
const SORTED_PREFIX: usize = 1_000;
/// MySQL tries every order of the tables in a join, which for fifty takes minutes.
const MOST_JOINS_PLANNED_TOGETHER: usize = 6;

impl RowSource<'_> {
    pub(crate) fn write_where(&self, out: &mut Statement, filter: &Filter) {
        match filter {
            Filter::All(parts) if parts.is_empty() => {}
            // `IS TRUE` makes MySQL plan each part alone.
            Filter::All(parts)
                if self.dialect.facts().is_slow_to_plan_joins && filter.joins() > MOST_JOINS_PLANNED_TOGETHER =>
            {
                let place = self.outermost(filter);
                out.sql(" WHERE ").join(" AND ", parts, |out, part| {
                    self.write_part(out.sql("("), part, place);
                    out.sql(if part.joins() > 0 { ") IS TRUE" } else { ")" });
                });
            }
            _ => self.write_filter(out.sql(" WHERE "), filter),
        }
    }

    pub(crate) fn write_filter(&self, out: &mut Statement, filter: &Filter) {
        self.write_part(out, filter, self.outermost(filter));
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub(crate) fn write_part(&self, out: &mut Statement, filter: &Filter, place: Place) {
        match filter {
            Filter::Text(..) | Filter::Any(_) if write_search(self, out, filter, place) => {}
            Filter::All(filters) | Filter::Any(filters) if write_many_searches(self, out, filter, filters, place) => {}
            Filter::All(filters) => self.write_group(out, " AND ", "1 = 1", filters, place),
            Filter::Any(filters) if self.is_best_as_union(filters, place) => self.write_union(out, filters),
            Filter::Any(filters) => self.write_group(out, " OR ", "1 = 0", filters, place.optional()),
            Filter::Not(inner) => {
                if let Filter::Null(field) = **inner {
                    out.sql(&self.columns[field].name).sql(" IS NOT NULL");
                } else if let Filter::Through(hop, inner) = &**inner
                    && self.can_look_up(*hop)
                    && !self.is_best_asked_once(*hop, inner, place)
                {
                    // Only this form becomes an anti-join.
                    self.write_exists(out.sql("NOT "), *hop, inner, place);
                } else {
                    self.write_part(out.sql("("), inner, place.negated());
                    out.sql(") IS NOT TRUE");
                }
            }
            Filter::Null(field) => _ = out.sql(&self.columns[*field].name).sql(" IS NULL"),
            Filter::In(field, values) => self.write_in(out, *field, values, true),
            Filter::Collated(field, values) => self.write_in(out, *field, values, false),
            Filter::Has(field, values) => write_has(self, out, *field, values),
            Filter::Within(field, path, test) => write_within(self, out, (*field, path), test),
            Filter::Compare(field, comparison, value) => {
                let value = if let Value::Text(text) = value
                    && self.sorts_by_prefix(*field)
                {
                    Value::Text(text.chars().take(SORTED_PREFIX).collect())
                } else {
                    value.clone()
                };
                self.write_ordered(out, *field);
                self.columns[*field].write_compared(out.sql(operator(*comparison)), value);
            }
            Filter::Text(field, at, text) => {
                write_text_match(self, out, (*field, &text_operand(self, *field)), *at, text)
            }
            Filter::Rollup(rollup, test) => write_rollup_test(self, out, rollup, test, place),
            Filter::Calculated(value, kind, test) => {
                ExpressionWriter::new(self, place.depth).write_test(out, (value, *kind), test, place)
            }
            Filter::AnyItem(field, test) => write_any_item(self, out, *field, test, place),
            Filter::Referred(_) => _ = out.sql("1 = 0"),
            Filter::Through(hop, inner) => self.write_through(out, *hop, inner, place),
            _ => unreachable!("Clippy refuses this arm once it covers a variant"),
        }
    }

    /// The condition that a value which is no column meets `test`, which takes it for field 0.
    pub(super) fn write_test_of(
        &self,
        out: &mut Statement,
        (value, column, kind): (Statement, TableColumn, Kind),
        test: &Filter,
        place: Place,
    ) {
        let (mut one, mut written) = (self.with_columns(Vec::new(), Vec::new()), Statement::new(""));
        one.add_worked_out(value, column, kind);
        one.write_part(&mut written, test, place);
        out.append(&one.with_expressions(written));
    }

    fn write_group(&self, out: &mut Statement, operator: &str, when_empty: &str, filters: &[Filter], place: Place) {
        match filters {
            [] => _ = out.sql(when_empty),
            [only] => self.write_part(out, only, place),
            _ => _ = out.sql("(").join(operator, filters, |out, filter| self.write_part(out, filter, place)).sql(")"),
        }
    }

    /// The column, in the one form in which its values compare as they read.
    pub(crate) fn write_operand(&self, out: &mut Statement, field: usize) {
        self.write_operand_of(out, "", field);
    }

    /// `qualifier` is empty, or ends in a dot.
    pub(crate) fn write_operand_of(&self, out: &mut Statement, qualifier: &str, field: usize) {
        let column = &self.columns[field];
        if let Some(function) = respelling_function(self.kinds[field]).filter(|_| column.respelled) {
            out.sql(function).sql("(").sql(qualifier).sql(&column.name).sql(")");
        } else if column.respelled {
            let (name, queries) = (format!("{qualifier}{}", column.name), self.dialect.queries());
            out.sql(&if self.kinds[field] == Kind::Bool { queries.as_flag(&name) } else { queries.as_text(&name) });
        } else if column.form == Form::Digits {
            out.sql(DECIMAL_ORDER_FUNCTION).sql("(").sql(qualifier).sql(&column.name).sql(")");
        } else if column.form == (Form::Text { is_ordered: false }) {
            out.sql(&column.read_of(qualifier));
        } else {
            out.sql(qualifier).sql(&column.name);
        }
    }

    /// The column for `<` and `ORDER BY`. Enums sort by name, as they do where they are plain text.
    pub(crate) fn write_ordered(&self, out: &mut Statement, field: usize) {
        let column = &self.columns[field];
        match column.declared.is_enum.then(|| self.dialect.queries().enum_name(&column.name)).flatten() {
            _ if column.is_mixed => _ = out.sql(&column.uuid_digits()),
            _ if !column.is_plain() => self.write_operand(out, field),
            Some(name) => _ = out.sql(&name),
            _ if self.sorts_by_prefix(field) => _ = out.sql(&format!("LEFT({}, {SORTED_PREFIX})", column.name)),
            _ => self.write_operand(out, field),
        }
    }

    /// MySQL sorts a long text by its start alone. `<` must do the same, or a cursor would skip rows.
    fn sorts_by_prefix(&self, field: usize) -> bool {
        let is_long = self.columns[field].declared.max_characters.is_none_or(|max| max > SORTED_PREFIX);
        self.dialect.facts().sorts_by_prefix
            && self.kinds[field] == Kind::Text
            && is_long
            && self.columns[field].is_plain()
            && !self.columns[field].declared.is_enum
    }

    fn write_in(&self, out: &mut Statement, field: usize, values: &[Value], is_exact: bool) {
        let column = &self.columns[field];
        // No row has a value that its column cannot hold, and the database would fail on it.
        let is_held = |value: &&Value| column.charset.first_unsupported(value).is_none();
        if !values.iter().all(|value| is_held(&value)) {
            return self.write_in(out, field, &values.iter().filter(is_held).cloned().collect::<Vec<_>>(), is_exact);
        }
        let values = &*column.spellings(values);
        // MySQL fails if the column's character set cannot hold the value.
        let is_safe = || {
            !self.dialect.facts().fails_on_foreign_text
                || values.iter().all(|value| value.to_string().chars().all(|c| column.charset.holds(c) == Some(true)))
        };
        let list = |out: &mut Statement| {
            out.sql(if values.len() == 1 { " = (" } else { " IN (" });
            out.join(", ", values, |out, value| column.write_compared(out, value.clone())).sql(")");
        };
        match values {
            [] => _ = out.sql("1 = 0"),
            [Value::Bool(true)] if column.respelled => _ = out.sql(&column.name).sql(" <> 0"),
            // Spelled out, so that the planner can match a partial index.
            [Value::Bool(flag)] => {
                let named = self.dialect.facts().has_booleans && column.storage == Storage::Bool;
                let literals = if named { [" = FALSE", " = TRUE"] } else { [" = 0", " = 1"] };
                out.sql(&column.name).sql(literals[usize::from(*flag)]);
            }
            // The first test uses the index, and the second makes it exact.
            _ if column.loose && (is_exact || !is_safe()) => {
                out.sql("(");
                if is_safe() {
                    list(out.sql(&column.name));
                    out.sql(" AND ");
                }
                let [before, after] = self.dialect.queries().exact_text();
                list(out.sql(before).sql(&column.name).sql(after));
                out.sql(")");
            }
            // PostgreSQL fails on a name that its enum lacks, and a `String` field could hold any.
            _ if column.declared.is_enum && self.kinds[field] == Kind::Text => {
                self.write_ordered(out, field);
                list(out);
            }
            _ => {
                self.write_operand(out, field);
                list(out);
            }
        }
    }
}
