//! Another table's field, an aggregate or a calculated field, as one more column of this table.
//!
//! Each join is to a subquery that shows its columns under names of their own, so no other name in the
//! statement needs its table, even in a join of a table to itself. The planners flatten it.

use resource_core::model::{ExpressionStep, Filter, Hop, Rollup};

use super::RowSource;
use super::calculation::zero;
use super::expression::ExpressionWriter;
use super::rollup::{grouped_hop, over_rows, rollup_call, rollup_column, write_rollup};
use super::subquery::{NO_FLATTENING, Reach};
use crate::database::held::conjuncts;
use crate::database::statement::Statement;
use crate::store::{Join, Joined};
use crate::table::column::TableColumn;

fn alias(part: &str, join: usize, hops_left: usize) -> String {
    format!("resource_{part}_{join}_{hops_left}")
}

impl RowSource<'_> {
    /// This source with a column for each of `joins`, for a statement that reads the rows of `filter`.
    pub(crate) fn widened(&self, joins: &[Join], filter: &Filter) -> Self {
        let (mut wide, reach) = (self.clone(), if self.names_keys(filter) { Reach::Few } else { self.reach(filter) });
        let mut joined: Vec<(&Rollup, Statement)> = Vec::new();
        for (position, Join { hops, value }) in joins.iter().enumerate() {
            let (column, kind) = match (hops.last(), value) {
                (None, &Joined::Field(field)) => (self.columns[field].clone(), self.kinds[field]),
                (None, Joined::Aggregate(rollup)) => {
                    let name = wide.add_rollup(position, rollup, reach);
                    (rollup_column(self, rollup, name), rollup.calculation.kind)
                }
                (None, Joined::Calculated(value, kind)) => {
                    let rollups = value.leaves().into_iter().filter_map(|leaf| match leaf {
                        ExpressionStep::Rollup(rollup) => Some(&**rollup),
                        _ => None,
                    });
                    for rollup in rollups {
                        if joined.iter().all(|(known, _)| *known != rollup) {
                            let name = wide.add_rollup(joins.len() + joined.len(), rollup, reach);
                            joined.push((rollup, wide.with_expressions(Statement::new(&name))));
                        }
                    }
                    let (value, column) =
                        ExpressionWriter { source: self, depth: 0, joined: &joined }.column(value, *kind);
                    (TableColumn { name: wide.add_expression(value), ..column }, *kind)
                }
                (Some((last, _)), _) => {
                    let is_shared = !matches!(value, Joined::Field(_)) && !self.names_keys(filter);
                    let outer = is_shared.then(|| self.own_conditions(filter, joins.len()));
                    self.write_join(&mut wide.joins, position, hops, value, outer);
                    let (target, name) = (self.table.other_table(last.to), alias("value", position, hops.len()));
                    let target = target.source();
                    let (column, kind) = match value {
                        &Joined::Field(field) => {
                            (TableColumn { name, ..target.columns[field].clone() }, target.kinds[field])
                        }
                        Joined::Aggregate(rollup) => (rollup_column(&target, rollup, name), rollup.calculation.kind),
                        Joined::Calculated(value, kind) => {
                            (TableColumn { name, ..ExpressionWriter::new(&target, 0).column(value, *kind).1 }, *kind)
                        }
                    };
                    (TableColumn { nullable: true, ..column }, kind)
                }
            };
            wide.add_column(column, kind);
        }
        wide
    }

    /// Gives the name of its value.
    fn add_rollup(&mut self, join: usize, rollup: &Rollup, reach: Reach) -> String {
        let mut out = Statement::new("");
        let Some((hop, filter)) = grouped_hop(self, rollup, reach) else {
            write_rollup(self, &mut out, rollup, 0);
            return self.add_expression(out);
        };
        let (target, value) = (self.table.other_table(hop.to), alias("value", join, 1));
        let target = target.source();
        target.write_keys(&mut out, (join, 1), *hop);
        out.append(&rollup_call(self, rollup, 0)).sql(&format!(" AS {value} FROM {}", target.name));
        target.write_where(&mut out, filter);
        out.sql(" GROUP BY ").join(", ", 1..=hop.on.len(), |out, ordinal| _ = out.number(ordinal));
        self.write_on(&mut out, (join, 1), *hop);
        self.joins.append(&out);
        if rollup.calculation.empty().is_null() {
            value
        } else {
            format!("COALESCE({value}, {})", over_rows(self, rollup, 0, zero))
        }
    }

    /// Those of the conditions that read none of the `joined` columns.
    fn own_conditions(&self, filter: &Filter, joined: usize) -> Filter {
        let is_own = |part: &&Filter| !(0..joined).any(|join| part.reads(self.columns.len() + join));
        Filter::All(conjuncts(filter).into_iter().filter(is_own).cloned().collect())
    }

    /// With the condition on the `outer` rows, the value is worked out once for each row that those lead to.
    fn write_join(
        &self,
        out: &mut Statement,
        join: usize,
        hops: &[(Hop, Filter)],
        value: &Joined,
        outer: Option<Filter>,
    ) {
        let Some(((hop, filter), rest)) = hops.split_first() else { return };
        let reached = outer.map(|outer| match conjuncts(&outer).is_empty() {
            true => filter.clone(),
            false => filter.clone().and(Filter::Through(hop.back_to(self.description), Box::new(outer))),
        });
        let target = self.table.other_table(hop.to);
        let target = target.source();
        target.write_keys(out, (join, hops.len()), *hop);
        match value {
            _ if !rest.is_empty() => _ = out.sql(&alias("value", join, rest.len())),
            &Joined::Field(field) => _ = out.sql(&target.columns[field].name),
            Joined::Aggregate(rollup) if self.dialect.facts().runs_idle_subqueries => {
                write_rollup(
                    &target,
                    out.sql("IF(").sql(&target.columns[hop.on[0]].name).sql(" IS NULL, NULL, "),
                    rollup,
                    0,
                );
                out.sql(")");
            }
            Joined::Aggregate(rollup) => write_rollup(&target, out, rollup, 0),
            Joined::Calculated(value, kind) => {
                let value = ExpressionWriter::new(&target, 0).column(value, *kind).0;
                // Once it is flattened, it would be worked out where the join has found no row too.
                let key = Statement::new(&target.columns[hop.on[0]].name);
                out.append(&Statement::filled("CASE WHEN @ IS NOT NULL THEN @ END", &[&key, &value]));
            }
        }
        out.sql(&format!(" AS {} FROM {}", alias("value", join, hops.len()), target.name));
        target.write_join(out, join, rest, value, reached.clone());
        match reached.filter(|_| rest.is_empty()) {
            Some(reached) => {
                target.write_where(out, &reached);
                out.sql(NO_FLATTENING);
            }
            None => target.write_where(out, filter),
        }
        self.write_on(out, (join, hops.len()), *hop);
    }

    /// The start of a join to this table, up to its value.
    fn write_keys(&self, out: &mut Statement, (join, hops_left): (usize, usize), hop: Hop) {
        out.sql(" LEFT JOIN (SELECT ");
        for (place, &on) in hop.on.iter().enumerate() {
            self.write_operand(out, on);
            out.sql(&format!(" AS {}_{place}, ", alias("key", join, hops_left)));
        }
    }

    /// The end of a join from this table.
    fn write_on(&self, out: &mut Statement, (join, hops_left): (usize, usize), hop: Hop) {
        let [key, name] = ["key", "join"].map(|part| alias(part, join, hops_left));
        out.sql(&format!(") {name} ON ")).join(" AND ", hop.from.iter().enumerate(), |out, (place, &from)| {
            self.write_operand(out.sql(&format!("{key}_{place} = ")), from);
        });
    }
}
