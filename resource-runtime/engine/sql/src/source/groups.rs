//! Groups of rows, as a subquery that can be paged as a table is.

use resource_core::value::{Kind, Storage};

use super::RowSource;
use super::calculation::{calculated, comparable, result_column};
use super::period::write_period;
use crate::database::statement::Statement;
use crate::store::{Grouping, SummarySelect};
use crate::table::column::TableColumn;

pub(crate) fn grouped<'t>(source: &RowSource<'t>, summary: &SummarySelect) -> RowSource<'t> {
    let (mut out, mut columns, mut kinds) = (Statement::new("(SELECT "), Vec::new(), Vec::new());
    let name = |position: usize| format!("resource_term_{position}");
    for &Grouping { field, period } in &summary.groupings {
        let (of, name) = (&source.columns[field], name(columns.len()));
        let kind = period.and_then(|period| period.kind(source.kinds[field])).unwrap_or(source.kinds[field]);
        out.sql(if columns.is_empty() { "" } else { ", " });
        let column = match period {
            Some(period) => {
                write_period(source, &mut out, field, period, &summary.zone);
                let storage = if kind == Kind::Date { Storage::Date } else { Storage::Timestamp };
                TableColumn { storage, ..TableColumn::calculated(source.dialect, name, kind, of.nullable) }
            }
            None => {
                out.sql(&comparable(source, field));
                of.normalized(name)
            }
        };
        out.sql(" AS ").sql(&column.name);
        columns.push(column);
        kinds.push(kind);
    }
    for calculation in &summary.calculations {
        let name = name(columns.len());
        out.sql(if columns.is_empty() { "" } else { ", " })
            .sql(&format!("{} AS {name}", calculated(source, calculation)));
        columns.push(result_column(source, calculation, name));
        kinds.push(calculation.kind);
    }
    source.write_where(out.sql(" FROM ").sql(&source.name).append(&source.joins), &summary.rows.filter);
    if !summary.groupings.is_empty() {
        out.sql(" GROUP BY ").join(", ", 1..=summary.groupings.len(), |out, ordinal| _ = out.number(ordinal));
    }
    out.sql(") resource_groups");
    let mut groups = source.with_columns(columns, kinds);
    groups.name = groups.add_expression(source.with_expressions(out)).into();
    groups
}
