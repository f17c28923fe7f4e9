//! What a backend cannot hold, known before any statement is sent.

use super::TableSchema;
use crate::database::Dialect;

/// Why the backend cannot make this table, each as a short reason and the way out.
pub(crate) fn faults(dialect: Dialect, table: &TableSchema) -> Vec<(String, &'static str)> {
    let long = dialect.definitions().long_names(table).into_iter();
    let mut faults: Vec<_> =
        long.map(|name| (format!("a name is too long: {name}"), "give a shorter `column` or `table_name`")).collect();
    for columns in dialect.definitions().wide_indexes(table) {
        let fault = format!("an index is too wide: {}.{}", table.name.table, columns.join(", "));
        faults.push((fault, "its texts may have about 760 characters together, so lower their `length(max)`"));
    }
    faults.dedup();
    faults
}
