//! The trigram index of `search(indexed)`. It only narrows a search, which is then made as usual, so the answers are the same.
//!
//! On SQLite it is an FTS5 table, kept by triggers that need no function of ours, so other programs can still write. A second
//! table numbers the keys, since `VACUUM` may change row ids. MySQL and MariaDB have no such index.

use super::ddl::short_name;
use super::{QualifiedName, TableSchema};
use crate::database::Dialect;

/// Starts the name of everything that is made here.
pub(crate) const PREFIX: &str = "resource_search_";

pub(crate) fn name(table: &QualifiedName, part: &str) -> String {
    short_name(format!("{PREFIX}{}__{part}", table.table))
}

pub(crate) fn create(dialect: Dialect, table: &TableSchema) -> Vec<String> {
    if table.searched.is_empty() { Vec::new() } else { dialect.definitions().create_search_index(table) }
}

pub(crate) fn drop(dialect: Dialect, table: &TableSchema) -> Vec<String> {
    if table.searched.is_empty() { Vec::new() } else { dialect.definitions().drop_search_index(table) }
}
