//! An aggregate field as a subquery of its own, so that two of them never multiply one another.
//!
//! For a few rows it is run for each. For a whole table or tenant, the related rows are read once, and grouped.

use resource_core::model::{Calculation, Filter, Hop, Rollup, Statistic};

use super::RowSource;
use super::calculation::{calculated, result_column};
use super::expression::ExpressionWriter;
use super::subquery::{Place, Reach};
use crate::database::statement::Statement;
use crate::table::column::TableColumn;

/// Gives `work` the table at the end of the rollup's joins, whose rows are at `depth`, and the calculation over its columns.
pub(crate) fn over_rows<R>(
    source: &RowSource<'_>,
    rollup: &Rollup,
    depth: usize,
    work: impl FnOnce(&RowSource<'_>, &Calculation) -> R,
) -> R {
    let table = rollup.hops.last().map(|(last, _)| source.table.other_table(last.to));
    let (mut rows, mut calculation) = (table.as_deref().unwrap_or(source.table).source(), rollup.calculation);
    if let Some((value, member)) = rollup.of.as_ref().zip(calculation.field) {
        let kind = rows.description.member(member).kind;
        let (value, column) = ExpressionWriter::new(&rows, depth).column(value, kind);
        calculation.field = Some(rows.columns.len());
        rows.add_worked_out(value, column, kind);
    }
    work(&rows, &calculation)
}

/// The call of its aggregate function.
pub(crate) fn rollup_call(source: &RowSource<'_>, rollup: &Rollup, depth: usize) -> Statement {
    over_rows(source, rollup, depth, |rows, calculation| {
        rows.with_expressions(Statement::new(&calculated(rows, calculation)))
    })
}

pub(crate) fn rollup_column(source: &RowSource<'_>, rollup: &Rollup, name: String) -> TableColumn {
    over_rows(source, rollup, 0, |rows, calculation| result_column(rows, calculation, name))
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
    match rollup.calculation.statistic {
        Statistic::Exists => out.sql("(EXISTS (SELECT 1"),
        _ => out.sql("(SELECT ").append(&rollup_call(source, rollup, depth + rollup.hops.len())),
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
            value.append(&rollup_call(source, rollup, 0));
        }
    }
    source.write_test_of(
        out,
        (value, rollup_column(source, rollup, String::new()), rollup.calculation.kind),
        test,
        place,
    );
    out.sql(if grouped.is_some() { ")" } else { "" });
}
