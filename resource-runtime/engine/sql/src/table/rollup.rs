//! An aggregate field as a subquery of its own, so that two of them never multiply one another.
//!
//! For a few rows it is run for each. For a whole table or tenant, the related rows are read once, and grouped.

use resource_core::model::{Filter, Hop, Rollup, Statistic};

use super::Table;
use super::column::TableColumn;
use super::subquery::{Place, Reach};
use crate::database::statement::Statement;

impl Table {
    pub(super) fn rollup_column(&self, rollup: &Rollup, name: String) -> TableColumn {
        match rollup.hops.last() {
            Some((last, _)) => self.other_table(last.to).result_column(&rollup.calculation, name),
            None => self.result_column(&rollup.calculation, name),
        }
    }

    /// Its one join, if grouping is the cheaper way for a statement of this reach.
    pub(super) fn grouped_hop<'r>(&self, rollup: &'r Rollup, reach: Reach) -> Option<&'r (Hop, Filter)> {
        let [only @ (hop, filter)] = &rollup.hops[..] else { return None };
        let target = self.other_table(hop.to);
        let is_indexed = hop.on.iter().any(|&field| target.leads_an_index(field));
        let covers_them = reach != Reach::Few && reach >= target.reach(filter);
        (rollup.calculation.statistic != Statistic::Exists && (covers_them || !is_indexed)).then_some(only)
    }

    /// Its value for this table's row at `depth`.
    pub(super) fn write_rollup(&self, out: &mut Statement, rollup: &Rollup, depth: usize) {
        match rollup.hops.last().filter(|_| rollup.calculation.statistic != Statistic::Exists) {
            Some((last, _)) => out.sql("(SELECT ").sql(&self.other_table(last.to).calculated(&rollup.calculation)),
            None => out.sql("(EXISTS (SELECT 1"),
        };
        self.write_reached(out, &rollup.hops, depth);
        out.sql(if rollup.calculation.statistic == Statistic::Exists { "))" } else { ")" });
    }

    /// `FROM` the rows at the end of `hops`. Unlike a join, `IN` gives a row once, however many ways lead to it.
    fn write_reached(&self, out: &mut Statement, hops: &[(Hop, Filter)], depth: usize) {
        let Some(((hop, filter), before)) = hops.split_last() else { return };
        let (target, own_depth) = (self.other_table(hop.to), depth + hops.len());
        out.sql(" FROM ").sql(&target.name).sql(" ").sql(&target.name_at(own_depth)).sql(" WHERE ");
        match before.last() {
            None => self.write_correlation(out, *hop, depth),
            Some((previous, _)) => {
                target.write_operands(out.sql("("), hop.on);
                self.other_table(previous.to).write_operands(out.sql(") IN (SELECT "), hop.from);
                self.write_reached(out, before, depth);
                out.sql(")");
            }
        }
        target.write_part(out.sql(" AND "), filter, Place::inner(own_depth));
    }

    pub(super) fn write_operands(&self, out: &mut Statement, fields: &[usize]) {
        out.join(", ", fields, |out, &field| self.write_operand(out, field));
    }

    pub(super) fn write_rollup_test(&self, out: &mut Statement, rollup: &Rollup, test: &Filter, place: Place) {
        // A row with no related rows is in no group.
        let may_group = place.is_required && !test.matches(&[rollup.calculation.empty()]);
        let mut value = Statement::new("");
        let grouped = self.grouped_hop(rollup, place.reach).filter(|_| may_group);
        match grouped {
            None => self.write_rollup(&mut value, rollup, place.depth),
            Some((hop, filter)) => {
                let target = self.other_table(hop.to);
                self.write_operands(out.sql("("), hop.from);
                target.write_operands(out.sql(") IN (SELECT "), hop.on);
                target.write_where(out.sql(" FROM ").sql(&target.name), filter);
                target.write_operands(out.sql(" GROUP BY "), hop.on);
                out.sql(" HAVING ");
                value.sql(&target.calculated(&rollup.calculation));
            }
        }
        let mut one = self.with_columns(Vec::new(), vec![rollup.calculation.kind]);
        let name = one.add_expression(value);
        one.columns.push(self.rollup_column(rollup, name));
        let mut written = Statement::new("");
        one.write_part(&mut written, test, place);
        out.append(&one.with_expressions(written)).sql(if grouped.is_some() { ")" } else { "" });
    }
}
