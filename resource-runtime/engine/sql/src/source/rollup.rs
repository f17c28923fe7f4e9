//! An aggregate field as a subquery of its own, so that two of them never multiply one another.
//!
//! For a few rows it is run for each. For a whole table or tenant, the related rows are read once, and grouped.

use resource_core::model::{Filter, Hop, Rollup, Statistic};

use super::RowSource;
use super::calculation::{calculated, result_column};
use super::subquery::{Place, Reach};
use crate::database::statement::Statement;
use crate::table::column::TableColumn;

pub(crate) fn rollup_column(source: &RowSource<'_>, rollup: &Rollup, name: String) -> TableColumn {
    match rollup.hops.last() {
        Some((last, _)) => result_column(&source.table.other_table(last.to).source(), &rollup.calculation, name),
        None => result_column(source, &rollup.calculation, name),
    }
}

/// Its one join, if grouping is the cheaper way for a statement of this reach.
pub(crate) fn grouped_hop<'r>(source: &RowSource<'_>, rollup: &'r Rollup, reach: Reach) -> Option<&'r (Hop, Filter)> {
    let [only @ (hop, filter)] = &rollup.hops[..] else { return None };
    let target = source.table.other_table(hop.to);
    let target = target.source();
    let is_indexed = hop.on.iter().any(|&field| target.leads_an_index(field));
    let covers_them = reach != Reach::Few && reach >= target.reach(filter);
    (rollup.calculation.statistic != Statistic::Exists && (covers_them || !is_indexed)).then_some(only)
}

/// Its value for this table's row at `depth`.
pub(crate) fn write_rollup(source: &RowSource<'_>, out: &mut Statement, rollup: &Rollup, depth: usize) {
    match rollup.hops.last().filter(|_| rollup.calculation.statistic != Statistic::Exists) {
        Some((last, _)) => {
            out.sql("(SELECT ").sql(&calculated(&source.table.other_table(last.to).source(), &rollup.calculation))
        }
        None => out.sql("(EXISTS (SELECT 1"),
    };
    write_reached(source, out, &rollup.hops, depth);
    out.sql(if rollup.calculation.statistic == Statistic::Exists { "))" } else { ")" });
}

/// `FROM` the rows at the end of `hops`. Unlike a join, `IN` gives a row once, however many ways lead to it.
fn write_reached(source: &RowSource<'_>, out: &mut Statement, hops: &[(Hop, Filter)], depth: usize) {
    let Some(((hop, filter), before)) = hops.split_last() else { return };
    let (target, own_depth) = (source.table.other_table(hop.to), depth + hops.len());
    let target = target.source();
    out.sql(" FROM ").sql(&target.name).sql(" ").sql(&target.name_at(own_depth)).sql(" WHERE ");
    match before.last() {
        None => source.write_correlation(out, *hop, depth),
        Some((previous, _)) => {
            write_operands(&target, out.sql("("), hop.on);
            write_operands(&source.table.other_table(previous.to).source(), out.sql(") IN (SELECT "), hop.from);
            write_reached(source, out, before, depth);
            out.sql(")");
        }
    }
    target.write_part(out.sql(" AND "), filter, Place::inner(own_depth));
}

pub(crate) fn write_operands(source: &RowSource<'_>, out: &mut Statement, fields: &[usize]) {
    out.join(", ", fields, |out, &field| source.write_operand(out, field));
}

pub(crate) fn write_rollup_test(
    source: &RowSource<'_>,
    out: &mut Statement,
    rollup: &Rollup,
    test: &Filter,
    place: Place,
) {
    // A row with no related rows is in no group.
    let may_group = place.is_required && !test.matches(&[rollup.calculation.empty()]);
    let mut value = Statement::new("");
    let grouped = grouped_hop(source, rollup, place.reach).filter(|_| may_group);
    match grouped {
        None => write_rollup(source, &mut value, rollup, place.depth),
        Some((hop, filter)) => {
            let target = source.table.other_table(hop.to);
            let target = target.source();
            write_operands(source, out.sql("("), hop.from);
            write_operands(&target, out.sql(") IN (SELECT "), hop.on);
            target.write_where(out.sql(" FROM ").sql(&target.name), filter);
            write_operands(&target, out.sql(" GROUP BY "), hop.on);
            out.sql(" HAVING ");
            value.sql(&calculated(&target, &rollup.calculation));
        }
    }
    let mut one = source.with_columns(Vec::new(), Vec::new());
    let name = one.add_expression(value);
    one.add_column(rollup_column(source, rollup, name), rollup.calculation.kind);
    let mut written = Statement::new("");
    one.write_part(&mut written, test, place);
    out.append(&one.with_expressions(written)).sql(if grouped.is_some() { ")" } else { "" });
}
