//! Groups of rows, as a subquery that can be paged as a table is.

use resource_core::model::Filter;
use resource_core::value::{Kind, Storage};

use super::RowSource;
use super::calculation::{calculated, comparable, result_column};
use super::items::items_of;
use super::period::write_period;
use crate::database::statement::Statement;
use crate::store::{Grouping, SummarySelect};
use crate::table::column::TableColumn;

/// The rows of `summary`, each once for every item of the lists that it is grouped by. A list's column has the item.
fn by_items<'t>(source: &RowSource<'t>, summary: &SummarySelect) -> RowSource<'t> {
    let is_list = |field: usize| matches!(source.kinds[field], Kind::List(_));
    let mut used: Vec<usize> = summary.groupings.iter().map(|grouping| grouping.field).collect();
    used.extend(
        summary
            .calculations
            .iter()
            .filter_map(|calculation| calculation.field)
            .chain(source.description.key.iter().copied()),
    );
    used.sort_unstable();
    used.dedup();
    let (name, mut columns, mut kinds) =
        (|field| format!("resource_row_{field}"), source.columns.to_vec(), source.kinds.to_vec());
    let (mut rows, mut shown, mut lists) = (Statement::new("SELECT "), Vec::new(), String::new());
    rows.join(", ", &used, |out, &field| _ = out.sql(&source.columns[field].name).sql(" AS ").sql(&name(field)));
    source.write_where(rows.sql(" FROM ").sql(&source.name).append(&source.joins), &summary.rows.filter);
    for field in used {
        if is_list(field) {
            let (table, item) = items_of(source, field, &format!("resource_rows.{}", name(field)));
            (columns[field], kinds[field]) = (item, kinds[field].item());
            lists = format!(", {table}");
        } else {
            columns[field].name = name(field);
        }
        shown.push(format!("{} AS {}", std::mem::replace(&mut columns[field].name, name(field)), name(field)));
    }
    let mut out = Statement::new(&format!("(SELECT DISTINCT {} FROM (", shown.join(", ")));
    out.append(&source.with_expressions(rows)).sql(") resource_rows").sql(&lists).sql(") resource_by_items");
    let mut items = source.with_columns(columns, kinds);
    items.name = items.add_expression(out).into();
    items
}

pub(crate) fn grouped<'t>(source: &RowSource<'t>, summary: &SummarySelect) -> RowSource<'t> {
    match summary.groupings.iter().any(|grouping| matches!(source.kinds[grouping.field], Kind::List(_))) {
        true => groups_of(&by_items(source, summary), summary, &Filter::EVERYTHING),
        false => groups_of(source, summary, &summary.rows.filter),
    }
}

fn groups_of<'t>(source: &RowSource<'t>, summary: &SummarySelect, filter: &Filter) -> RowSource<'t> {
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
    source.write_where(out.sql(" FROM ").sql(&source.name).append(&source.joins), filter);
    if !summary.groupings.is_empty() {
        out.sql(" GROUP BY ").join(", ", 1..=summary.groupings.len(), |out, ordinal| _ = out.number(ordinal));
    }
    out.sql(") resource_groups");
    let mut groups = source.with_columns(columns, kinds);
    groups.name = groups.add_expression(source.with_expressions(out)).into();
    groups
}
