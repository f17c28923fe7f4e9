//! The statements that define tables and indexes. Those for MySQL also run on MariaDB.

use std::hash::Hasher;

use resource_core::value::{Kind, Value, text, wire};

use super::{ColumnSchema, ForeignKey, IndexSchema, QualifiedName, TableSchema, Type};
use crate::database::Dialect;
use crate::dialect::definitions::hex;

/// On MySQL, which has no partial index, this generated column is null in deleted rows, and so
/// takes them out of a unique index.
pub const LIVE_COLUMN: &str = "resource_live";

const MAX_NAME_BYTES: usize = 63;

/// What follows the name in `CREATE TABLE`. On MySQL it has the indexes too, so that it is all one step.
pub(crate) fn table_body<'a>(
    dialect: Dialect,
    table: &TableSchema,
    foreign_keys: impl IntoIterator<Item = &'a ForeignKey>,
) -> String {
    let mut parts: Vec<String> = table.columns.iter().map(|schema| column(dialect, schema)).collect();
    if !(dialect.facts().serial_is_primary_key && table.columns.iter().any(|column| column.serial)) {
        parts.push(format!("PRIMARY KEY ({})", quoted_list(dialect, &table.key)));
    }
    if dialect.facts().keeps_indexes_in_table {
        parts.extend(live_column(dialect, table));
        let indexes = table.indexes.iter().map(|index| {
            (index_kind(index), dialect.quote(&index_name(&table.name, index)), index_target(dialect, table, index))
        });
        parts.extend(indexes.map(|(kind, name, target)| format!("{kind} {name} {target}")));
    }
    parts.extend(foreign_keys.into_iter().map(|key| foreign_key(dialect, &table.name, key)));
    format!("(\n    {}\n){}", parts.join(",\n    "), dialect.definitions().table_options())
}

pub(crate) fn create_schema(dialect: Dialect, table: &QualifiedName) -> Option<String> {
    dialect.definitions().create_schema(&dialect.quote(table.schema_on(dialect)?))
}

pub(crate) fn foreign_key_name(table: &QualifiedName, key: &ForeignKey) -> String {
    short_name(format!("{}__{}_fkey", table.table, key.columns().join("__")))
}

/// With no `ON DELETE`: the pipeline cascades, so that the children's hooks run.
pub fn foreign_key(dialect: Dialect, table: &QualifiedName, key: &ForeignKey) -> String {
    let name = dialect.quote(&foreign_key_name(table, key));
    let [column, parent_column] = [key.columns(), key.parent_columns()].map(|names| quoted_list(dialect, &names));
    format!("CONSTRAINT {name} FOREIGN KEY ({column}) REFERENCES {} ({parent_column})", key.parent.quoted(dialect))
}

pub fn column(dialect: Dialect, column: &ColumnSchema) -> String {
    let name = dialect.quote(&column.name);
    let default = column
        .default
        .as_deref()
        .map(|text| format!(" DEFAULT {}", default(dialect, &column.ty, text)))
        .unwrap_or_default();
    let plain =
        format!("{name} {}{}{default}", sql_type(dialect, &column.ty), if column.nullable { "" } else { " NOT NULL" });
    match column {
        ColumnSchema { serial: true, .. } => dialect.definitions().serial_column(&name, &plain),
        ColumnSchema { spelled: true, .. } if dialect.facts().has_dynamic_types => {
            format!(
                "{plain} CONSTRAINT {} CHECK ({})",
                dialect.quote(&spelling_check_name(&column.name)),
                spelling_check(&name, column.ty.kind())
            )
        }
        _ => plain,
    }
}

pub(crate) fn sql_type(dialect: Dialect, ty: &Type) -> String {
    let names = dialect.definitions().type_names();
    match ty {
        Type::List { item } if dialect.facts().has_arrays => match **item {
            Type::Decimal { .. } => "NUMERIC[]",
            _ => return sql_type(dialect, item) + "[]",
        },
        Type::Varchar { .. } | Type::Decimal { .. } => return sized_type(ty).unwrap_or_default(),
        Type::Bool => "BOOLEAN",
        Type::I8 | Type::I16 | Type::U8 => "SMALLINT",
        Type::I32 | Type::U16 => "INTEGER",
        Type::I64 | Type::U32 => "BIGINT",
        Type::Date => "DATE",
        Type::U64 => names.u64,
        Type::F32 => names.f32,
        Type::F64 => names.f64,
        Type::Text => names.text,
        Type::Enum { .. } => names.variant,
        Type::Uuid => names.uuid,
        Type::Time => names.time,
        Type::DateTime => names.date_time,
        Type::Instant => names.instant,
        Type::Json | Type::List { .. } => names.json,
        Type::Bytes => names.bytes,
    }
    .to_owned()
}

/// The types that have a size, which every backend spells alike.
pub(crate) fn sized_type(ty: &Type) -> Option<String> {
    match ty {
        Type::Varchar { length } => Some(format!("VARCHAR({length})")),
        Type::Decimal { precision, scale } => Some(format!("NUMERIC({precision}, {scale})")),
        _ => None,
    }
}

/// What follows `DEFAULT`.
pub fn default(dialect: Dialect, ty: &Type, text: &str) -> String {
    dialect.definitions().default_clause(ty, literal(dialect, ty, text))
}

/// A value, from its spelling in a query string, as it is stored. DDL can bind nothing.
pub fn literal(dialect: Dialect, ty: &Type, spelled: &str) -> String {
    let definitions = dialect.definitions();
    let Ok(value) = text::parse(ty.kind(), spelled).map(Value::normalized) else {
        return definitions.text_literal(spelled);
    };
    definitions.special_literal(ty, &value).unwrap_or_else(|| match value {
        Value::Bool(flag) => if flag { "TRUE" } else { "FALSE" }.to_owned(),
        Value::F32(number) => format!("{:e}", f64::from(number)),
        Value::F64(number) => format!("{number:e}"),
        Value::Int(_) | Value::UInt(_) | Value::Decimal(_) => value.to_string(),
        Value::Bytes(bytes) => format!("X'{}'", hex(&bytes)),
        Value::List(_) => definitions.text_literal(&wire::list_text(&value)),
        Value::DateTime(at) => definitions.text_literal(&at.to_string()),
        Value::Instant(at) => definitions.text_literal(&at.naive_utc().to_string()),
        _ => definitions.text_literal(&value.to_string()),
    })
}

pub(crate) fn text_literal(dialect: Dialect, text: &str) -> String {
    dialect.definitions().text_literal(text)
}

/// Where a column has this constraint, its text can be compared as it is, and so by its index.
pub(crate) fn spelling_check_name(column: &str) -> String {
    format!("{column}_spelling")
}

/// The test that a row is not deleted, under soft delete.
pub(crate) fn is_live(dialect: Dialect, table: &TableSchema) -> Option<String> {
    table.column(table.tombstone.as_ref()?).map(|column| is_unmarked(dialect, column))
}

pub(crate) fn is_unmarked(dialect: Dialect, column: &ColumnSchema) -> String {
    let test = match column.nullable {
        true => "IS NULL",
        false if dialect.facts().has_booleans => "= FALSE",
        false => "= 0",
    };
    format!("{} {test}", dialect.quote(&column.name))
}

pub(crate) fn live_column(dialect: Dialect, table: &TableSchema) -> Option<String> {
    let live = is_live(dialect, table).filter(|_| !dialect.facts().has_partial_indexes)?;
    Some(format!("{LIVE_COLUMN} TINYINT AS (IF({live}, 1, NULL)) VIRTUAL INVISIBLE"))
}

pub(crate) fn index_name(table: &QualifiedName, index: &IndexSchema) -> String {
    short_name(format!("{}__{}_{}", table.table, index.columns.join("__"), if index.unique { "key" } else { "idx" }))
}

fn index_kind(index: &IndexSchema) -> &'static str {
    if index.unique { "UNIQUE INDEX" } else { "INDEX" }
}

fn index_target(dialect: Dialect, table: &TableSchema, index: &IndexSchema) -> String {
    let mut columns = quoted_list(dialect, &index.columns);
    if index.ends_with_key && !dialect.facts().indexes_end_with_key {
        columns = format!("{columns}, {}", quoted_list(dialect, &table.key));
    }
    match is_live(dialect, table).filter(|_| index.unique && !index.covers_deleted) {
        Some(_) if !dialect.facts().has_partial_indexes => format!("({columns}, {LIVE_COLUMN})"),
        Some(live) => format!("({columns}) WHERE {live}"),
        None => format!("({columns})"),
    }
}

pub(crate) fn create_index(dialect: Dialect, table: &TableSchema, index: &IndexSchema, may_exist: bool) -> String {
    let (guard, name) = (
        if may_exist && !dialect.facts().keeps_indexes_in_table { " IF NOT EXISTS" } else { "" },
        dialect.quote(&index_name(&table.name, index)),
    );
    format!(
        "CREATE {}{guard} {name} ON {} {}",
        index_kind(index),
        table.name.quoted(dialect),
        index_target(dialect, table, index)
    )
}

pub(crate) fn quoted_list(dialect: Dialect, names: &[String]) -> String {
    names.iter().map(|name| dialect.quote(name)).collect::<Vec<_>>().join(", ")
}

/// Admits one spelling of each value: no offset, and 3, 6 or 9 digits of a second, or none.
fn spelling_check(column: &str, kind: Kind) -> String {
    let (function, length) = match kind {
        Kind::Date => return format!("{column} IS date({column})"),
        Kind::Time => ("time", 8),
        _ => ("datetime", 19),
    };
    let (whole, fraction) = (format!("substr({column}, 1, {length})"), format!("substr({column}, {})", length + 1));
    format!(
        "{whole} IS {function}({whole}) AND ({fraction} = '' OR (length({fraction}) IN (4, 7, 10) \
         AND rtrim({fraction}, '0123456789') = '.' AND {fraction} NOT GLOB '*000'))"
    )
}

/// PostgreSQL would cut a long name in silence, and could make two the same.
pub(crate) fn short_name(name: String) -> String {
    if name.len() <= MAX_NAME_BYTES {
        return name;
    }
    let mut hash = fnv::FnvHasher::default();
    hash.write(name.as_bytes());
    let head: String = name.char_indices().take_while(|(at, _)| *at < MAX_NAME_BYTES - 21).map(|(_, c)| c).collect();
    format!("{head}_{:016x}", hash.finish())
}
