//! What a backend cannot hold, known before any statement is sent.

use super::{TableSchema, Type};
use crate::database::Dialect;

const POSTGRES_NAME_BYTES: usize = 63;
const MYSQL_NAME_CHARACTERS: usize = 64;
const MYSQL_INDEX_BYTES: usize = 3_072;
const MYSQL_VARCHAR_CHARACTERS: usize = 16_383;

/// Why the backend cannot make this table, each as a short reason and the way out.
pub(crate) fn faults(dialect: Dialect, table: &TableSchema) -> Vec<(String, &'static str)> {
    let (name, is_mysql) = (&table.name.table, dialect.is_mysql_like());
    let is_too_long = |name: &&String| match dialect {
        Dialect::Sqlite => false,
        Dialect::Postgres => name.len() > POSTGRES_NAME_BYTES,
        _ => name.chars().count() > MYSQL_NAME_CHARACTERS,
    };
    // PostgreSQL cuts a table's name the same way in every statement, so that works.
    let names = table.columns.iter().map(|column| &column.name).chain(is_mysql.then_some(name));
    let mut faults: Vec<_> = names
        .filter(is_too_long)
        .map(|name| (format!("a name is too long: {name}"), "give a shorter `column` or `table_name`"))
        .collect();
    // MariaDB hashes a wide unique index, and cuts a wide one of one column.
    let indexes =
        table.indexes.iter().filter(|index| dialect == Dialect::Mysql || !(index.unique || index.columns.len() == 1));
    let is_too_wide = |columns: &[String]| {
        columns.iter().filter_map(|name| table.column(name)).map(|column| index_bytes(&column.ty)).sum::<usize>()
            > MYSQL_INDEX_BYTES
    };
    let wide = indexes.map(|index| &index.columns[..]).chain([&table.key[..]]).filter(|columns| is_too_wide(columns));
    let huge = table
        .columns
        .iter()
        .filter(|own| matches!(own.ty, Type::Varchar { length } if length > MYSQL_VARCHAR_CHARACTERS));
    for columns in wide.chain(huge.map(|own| std::slice::from_ref(&own.name))).filter(|_| is_mysql) {
        let fault = format!("an index is too wide: {name}.{}", columns.join(", "));
        faults.push((fault, "its texts may have about 760 characters together, so lower their `length(max)`"));
    }
    faults.dedup();
    faults
}

fn index_bytes(ty: &Type) -> usize {
    match ty {
        Type::Bool => 1,
        Type::I8 | Type::I16 | Type::U8 => 2,
        Type::Date => 3,
        Type::I32 | Type::U16 | Type::F32 => 4,
        Type::Time => 6,
        Type::U64 | Type::I64 | Type::U32 | Type::F64 | Type::DateTime | Type::Instant => 8,
        Type::Decimal { precision, .. } => precision.div_ceil(2) as usize,
        Type::Uuid => 4 * 36,
        Type::Enum { .. } => 4 * 128,
        Type::Varchar { length } => 4 * length.min(&MYSQL_INDEX_BYTES),
        Type::Text | Type::Json | Type::Bytes | Type::List { .. } => MYSQL_INDEX_BYTES + 1,
    }
}
