//! Groups of rows. They are made in a subquery, which is then paged as a table is.

use resource_core::error::Error;
use resource_core::model::Filter;
use resource_core::value::{Kind, Storage, Value};

use super::column::TableColumn;
use super::read::as_bad_request;
use super::{PageRows, Table};
use crate::database::Session;
use crate::database::statement::Statement;
use crate::store::{Grouping, SummarySelect};

impl Table {
    pub fn summarize(
        &self,
        session: &mut Session,
        summary: &SummarySelect,
        is_counted: bool,
    ) -> Result<PageRows, Error> {
        let mut groups = self
            .for_search(session, &summary.rows.filter)?
            .widened(&summary.rows.joins, &summary.rows.filter)
            .grouped(summary);
        let counts_along = is_counted && summary.groups.filter == Filter::EVERYTHING;
        if counts_along {
            groups.columns.push(TableColumn::calculated(self.dialect, "COUNT(*) OVER ()".to_owned(), Kind::I64, false));
            groups.kinds.push(Kind::I64);
        }
        let mut rows = groups.load(session, &summary.groups, None).map_err(as_bad_request)?;
        let number = |row: &mut Vec<Value>| row.pop().and_then(|count| count.to_string().parse().ok());
        let total = match rows.iter_mut().filter(|_| counts_along).map(number).max() {
            None if counts_along && summary.groups.offset == 0 => Some(0),
            None if is_counted => Some(groups.count(session, &Filter::EVERYTHING)?),
            total => total.flatten(),
        };
        Ok(PageRows { rows, total, parents: Vec::new() })
    }

    /// The table of the groups.
    fn grouped(&self, summary: &SummarySelect) -> Self {
        let (mut out, mut columns, mut kinds) = (Statement::new("(SELECT "), Vec::new(), Vec::new());
        let name = |position: usize| format!("resource_term_{position}");
        for &Grouping { field, period } in &summary.groupings {
            let (source, name) = (&self.columns[field], name(columns.len()));
            let kind = period.and_then(|period| period.kind(self.kinds[field])).unwrap_or(self.kinds[field]);
            out.sql(if columns.is_empty() { "" } else { ", " });
            let column = match period {
                Some(period) => {
                    self.write_period(&mut out, field, period, &summary.zone);
                    let storage = if kind == Kind::Date { Storage::Date } else { Storage::Timestamp };
                    TableColumn { storage, ..TableColumn::calculated(self.dialect, name, kind, source.nullable) }
                }
                None => {
                    out.sql(&self.comparable(field));
                    source.normalized(name)
                }
            };
            out.sql(" AS ").sql(&column.name);
            columns.push(column);
            kinds.push(kind);
        }
        for calculation in &summary.calculations {
            let name = name(columns.len());
            out.sql(if columns.is_empty() { "" } else { ", " })
                .sql(&format!("{} AS {name}", self.calculated(calculation)));
            columns.push(self.result_column(calculation, name));
            kinds.push(calculation.kind);
        }
        self.write_where(out.sql(" FROM ").sql(&self.name).append(&self.joins), &summary.rows.filter);
        if !summary.groupings.is_empty() {
            out.sql(" GROUP BY ").join(", ", 1..=summary.groupings.len(), |out, ordinal| _ = out.number(ordinal));
        }
        out.sql(") resource_groups");
        let mut groups = self.with_columns(columns, kinds);
        groups.name = groups.add_expression(self.with_expressions(out));
        groups
    }
}
