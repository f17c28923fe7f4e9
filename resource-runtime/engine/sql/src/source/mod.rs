//! The statement builder: conditions, orders and columns as SQL.

mod calculation;
mod condition;
mod documents;
mod expression;
mod first_rows;
#[cfg(feature = "summaries")]
pub(crate) mod groups;
mod items;
mod join;
#[cfg(feature = "summaries")]
mod period;
pub(crate) mod query;
mod rollup;
pub(crate) mod search;
mod short_numbers;
mod subquery;

use std::borrow::Cow;

use resource_core::model::Description;
use resource_core::value::Kind;

use crate::database::statement::Statement;
use crate::dialect::Dialect;
use crate::table::Table;
use crate::table::column::TableColumn;

/// What one statement reads from: a table, a table with joined columns, or a subquery over it.
///
/// It borrows from its table, and copies only what the statement changes.
#[derive(Clone)]
pub(crate) struct RowSource<'t> {
    table: &'t Table,
    description: &'static Description,
    pub dialect: Dialect,
    /// Quoted, or a marker among the `expressions`.
    pub name: Cow<'t, str>,
    pub columns: Cow<'t, [TableColumn]>,
    pub kinds: Cow<'t, [Kind]>,
    /// Its columns are worked out, so none of the table's indexes serves them.
    is_derived: bool,
    /// On SQLite, the texts that are in too many rows for the search index to help.
    common_texts: Vec<String>,
    joins: Statement,
    /// The SQL behind each marker among its names.
    expressions: Vec<(String, Statement)>,
}

impl<'t> RowSource<'t> {
    pub(crate) fn of(table: &'t Table) -> Self {
        Self {
            table,
            description: table.description,
            dialect: table.dialect,
            name: Cow::Borrowed(&table.name),
            columns: Cow::Borrowed(&table.columns),
            kinds: Cow::Borrowed(&table.kinds),
            is_derived: false,
            common_texts: Vec::new(),
            joins: Statement::default(),
            expressions: Vec::new(),
        }
    }

    /// A source of other columns, which are read, compared and sorted in the same ways.
    fn with_columns(&self, columns: Vec<TableColumn>, kinds: Vec<Kind>) -> Self {
        Self { columns: columns.into(), kinds: kinds.into(), is_derived: true, ..Self::of(self.table) }
    }

    pub(crate) fn add_column(&mut self, column: TableColumn, kind: Kind) {
        self.columns.to_mut().push(column);
        self.kinds.to_mut().push(kind);
    }

    /// Adds a column whose value is SQL that binds values.
    fn add_worked_out(&mut self, value: Statement, column: TableColumn, kind: Kind) {
        let name = self.add_expression(value);
        self.add_column(TableColumn { name, ..column }, kind);
    }

    fn key_is_indexed(&self) -> bool {
        self.table.key_is_indexed && !self.is_derived
    }

    /// A name for SQL that binds values. No identifier can hold a NUL.
    pub(crate) fn add_expression(&mut self, expression: Statement) -> String {
        let marker = format!("\0{}\0", self.expressions.len());
        self.expressions.push((marker.clone(), expression));
        marker
    }

    pub(crate) fn with_expressions(&self, mut statement: Statement) -> Statement {
        self.expressions.iter().for_each(|(marker, expression)| statement.substitute(marker, expression));
        statement
    }
}
