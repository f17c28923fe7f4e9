//! Groups of rows. They are made in a subquery, which is then paged as a table is.

use resource_core::error::Error;
use resource_core::model::Filter;
use resource_core::value::{Kind, Value};

use super::load::load;
use super::{PageRows, as_bad_request, count_in};
use crate::database::Session;
use crate::source::groups::grouped;
use crate::source::search::for_search;
use crate::store::SummarySelect;
use crate::table::Table;
use crate::table::column::TableColumn;

pub fn summarize(
    table: &Table,
    session: &mut Session,
    summary: &SummarySelect,
    is_counted: bool,
) -> Result<PageRows, Error> {
    let rows = for_search(table, session, &summary.rows.filter)?.widened(&summary.rows.joins, &summary.rows.filter);
    let mut groups = grouped(&rows, summary);
    let counts_along = is_counted && summary.groups.filter == Filter::EVERYTHING;
    if counts_along {
        groups.add_column(
            TableColumn::calculated(table.dialect, "COUNT(*) OVER ()".to_owned(), Kind::I64, false),
            Kind::I64,
        );
    }
    let mut rows = load(&groups, session, &summary.groups, None).map_err(as_bad_request)?;
    let number = |row: &mut Vec<Value>| row.pop().and_then(|count| count.to_string().parse().ok());
    let total = match rows.iter_mut().filter(|_| counts_along).map(number).max() {
        None if counts_along && summary.groups.offset == 0 => Some(0),
        None if is_counted => Some(count_in(&groups, session, &Filter::EVERYTHING)?),
        total => total.flatten(),
    };
    Ok(PageRows { rows, total, parents: Vec::new() })
}
