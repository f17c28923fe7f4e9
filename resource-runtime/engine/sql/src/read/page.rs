//! A page of a list. On PostgreSQL its statement also gives the total and the included parents, where that is cheap.

use std::collections::HashSet;

use resource_core::budget::Budget;
use resource_core::error::Error;
use resource_core::model::{Filter, Hop, Record};
use resource_core::value::{Kind, RowKey, Value, size};

use super::load::{load, long_columns};
use super::{as_bad_request, select_rows};
use crate::database::Session;
use crate::database::statement::Statement;
use crate::source::query::Share;
use crate::store::Select;
use crate::table::Table;

/// Past this, the rows themselves are worth counting as they come.
const MOST_ROWS_MEASURED: u64 = 2_000;

/// The rows that a page's rows refer to by `hop`, among those of `select`.
pub struct WantedParents {
    pub hop: Hop,
    pub select: Select,
}

/// A page, with what else its statement could tell.
#[derive(Default)]
pub struct PageRows {
    pub rows: Vec<Record>,
    pub total: Option<u64>,
    /// For each of the [`WantedParents`], its rows if they were read.
    pub parents: Vec<Option<Vec<Record>>>,
}

/// The columns that one table has in a row of the statement.
struct Part<'a> {
    table: &'a Table,
    select: &'a Select,
    share: Share,
}

pub fn select_page(
    table: &Table,
    session: &mut Session,
    select: &Select,
    counted: Option<&Filter>,
    parents: &[WantedParents],
) -> Result<PageRows, Error> {
    if !table.dialect.facts().has_compound_statements || !select.joins.is_empty() {
        return Ok(PageRows { rows: select_rows(table, session, select)?, ..PageRows::default() });
    }
    // Otherwise the count waits for the page, which may make it needless.
    let counted = counted.filter(|filter| is_indexed_for(table, filter));
    if let Some(page) = measured_page(table, session, select, counted, parents).map_err(as_bad_request)? {
        return Ok(page);
    }
    let mut rows = load(&table.source(), session, select, counted).map_err(as_bad_request)?;
    let total = counted.and_then(|_| rows.iter_mut().map(last_number).max()).map(i64::unsigned_abs);
    Ok(PageRows { rows, total, parents: Vec::new() })
}

/// Row by row, the client allocates a result for each. So the page is read in one piece, and the server leaves out what is above a
/// row's share. `None` if it had to.
fn measured_page(
    table: &Table,
    session: &mut Session,
    select: &Select,
    counted: Option<&Filter>,
    wanted: &[WantedParents],
) -> Result<Option<PageRows>, Error> {
    let memory = select.memory.unwrap_or(Budget::UNLIMITED).left;
    let Some(rows) = select.limit.filter(|&rows| rows <= MOST_ROWS_MEASURED) else { return Ok(None) };
    let each = |of, select| Part::new(of, select, memory / 2 / (1 + wanted.len()), rows);
    let Some(measured) = each(table, select) else { return Ok(None) };
    let tables: Vec<_> = wanted.iter().map(|parents| table.other_table(parents.hop.to)).collect();
    let parents = tables.iter().zip(wanted).map(|(other, parents)| {
        let is_found_by_key = other.key_is_indexed && other.key_is_exact() && other.description.key == parents.hop.on;
        let is_comparable = table.columns[parents.hop.from[0]].storage == other.columns[parents.hop.on[0]].storage;
        Some((parents.hop, each(other, &parents.select).filter(|_| is_found_by_key && is_comparable)?))
    });
    let parents: Vec<Option<(Hop, Part<'_>)>> = parents.collect();

    let mut kinds = [&table.kinds[..], &[Kind::I64; 2][..1 + usize::from(counted.is_some())]].concat();
    parents.iter().flatten().for_each(|(_, part)| kinds.extend(part.table.kinds.iter().chain(&[Kind::I64])));
    let query = with_parents(table.source().query(select, counted, Some(&measured.share)), parents.iter().flatten());
    let mut page = PageRows { rows: session.load(&query, &kinds)?, ..PageRows::default() };
    for parent in parents.iter().rev() {
        let taken = parent.as_ref().map(|(hop, part)| part.take_parents(&mut page.rows, hop.on[0]));
        page.parents.insert(0, taken.flatten());
    }
    page.total = counted.and_then(|_| page.rows.iter_mut().map(last_number).max()).map(i64::unsigned_abs);
    let fits = page.rows.iter_mut().all(|row| last_number(row) <= measured.share.bytes);
    Ok((fits && size::of_rows(&page.rows) <= memory).then_some(page))
}

/// Whether an index finds the rows that meet `filter`, and few others.
fn is_indexed_for(table: &Table, filter: &Filter) -> bool {
    let Filter::All(parts) = filter else { return false };
    let is_served =
        |field: usize| table.catalog.leading_with(&[table.description.fields[field].column]).next().is_some();
    parts.iter().all(|part| match part {
        Filter::In(field, _) | Filter::Null(field) => {
            is_served(*field) || table.description.tombstone() == Some(*field)
        }
        _ => false,
    })
}

impl<'a> Part<'a> {
    /// `None` if its rows cannot be measured cheaply.
    fn new(table: &'a Table, select: &'a Select, bytes: usize, rows: u64) -> Option<Self> {
        let long = long_columns(&table.source(), select);
        long.iter().all(|&field| !matches!(table.kinds[field], Kind::Json | Kind::List(_))).then(|| Self {
            table,
            select,
            share: Share::new(long, bytes, rows),
        })
    }

    /// Takes its columns off the end of each row. Gives each parent once, or `None` if one was above its share.
    fn take_parents(&self, rows: &mut [Record], key: usize) -> Option<Vec<Record>> {
        let (mut parents, mut seen, mut fits) = (Vec::new(), HashSet::new(), true);
        for row in rows {
            fits &= last_number(row) <= self.share.bytes;
            let start = row.len() - self.table.kinds.len();
            if !row[start + key].is_null() && seen.insert(RowKey::of([&row[start + key]])) {
                parents.push(row.split_off(start));
            }
            row.truncate(start);
        }
        fits.then_some(parents)
    }
}

/// Each parent is looked up once the page has been cut. `LIMIT` keeps the join a nested loop, and so the page in its order.
fn with_parents<'a>(page: Statement, parents: impl Iterator<Item = &'a (Hop, Part<'a>)> + Clone) -> Statement {
    let Some(last) = parents.clone().map(|(hop, _)| hop.from[0]).max() else { return page };
    let mut out = Statement::new("SELECT * FROM (");
    out.append(&page)
        .sql(") resource_page (")
        .join(", ", 0..=last, |out, field| _ = out.sql("resource_").number(field))
        .sql(")");
    for (position, (hop, Part { table, select, share })) in parents.enumerate() {
        table.source().write_columns(out.sql(" LEFT JOIN LATERAL (SELECT "), select, Some(share));
        out.sql(" FROM ").sql(&table.name).sql(" WHERE ").sql(&table.columns[hop.on[0]].name);
        table
            .source()
            .write_filter(out.sql(" = resource_page.resource_").number(hop.from[0]).sql(" AND "), &select.filter);
        out.sql(" LIMIT 1) resource_parent_").number(position).sql(" ON TRUE");
    }
    out
}

fn last_number(row: &mut Record) -> i64 {
    if let Some(Value::Int(number)) = row.pop() { number } else { 0 }
}
