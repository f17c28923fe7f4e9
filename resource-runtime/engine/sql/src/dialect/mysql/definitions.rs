//! The definitions of tables of MySQL and MariaDB.

use resource_core::value::Value;

use super::Mysql;
use crate::dialect::definitions::{Definitions, TypeNames, hex};
use crate::schema::{ColumnSchema, TableSchema, Type};

impl Definitions for Mysql {
    fn type_names(&self) -> TypeNames {
        TypeNames {
            u64: "BIGINT UNSIGNED",
            f32: "FLOAT",
            f64: "DOUBLE",
            text: "LONGTEXT",
            variant: "VARCHAR(128)",
            uuid: "CHAR(36)",
            time: "TIME(6)",
            date_time: "DATETIME(6)",
            instant: "DATETIME(6)",
            // MariaDB's JSON refuses documents more than 32 deep.
            json: "LONGTEXT",
            bytes: "LONGBLOB",
        }
    }

    fn serial_column(&self, _: &str, plain: &str) -> String {
        format!("{plain} AUTO_INCREMENT")
    }

    fn table_options(&self) -> &'static str {
        TABLE_OPTIONS
    }

    fn create_schema(&self, schema: &str) -> Option<String> {
        // A schema is a database.
        Some(format!("CREATE SCHEMA IF NOT EXISTS {schema}"))
    }

    fn text_literal(&self, text: &str) -> String {
        if text.contains('\\') {
            format!("_utf8mb4 X'{}'", hex(text.as_bytes()))
        } else {
            format!("'{}'", text.replace('\'', "''"))
        }
    }

    fn special_literal(&self, _: &Type, _: &Value) -> Option<String> {
        None
    }

    fn default_clause(&self, ty: &Type, literal: String) -> String {
        // A long text can have none but an expression.
        if !matches!(ty, Type::Text | Type::Json | Type::Bytes | Type::List { .. }) {
            return literal;
        }
        // MariaDB stores `_utf8mb4 X'…'` there as text with no escapes, and then cannot read its own table.
        literal
            .strip_prefix("_utf8mb4 ")
            .map_or_else(|| format!("({literal})"), |hex| format!("(CONVERT({hex} USING utf8mb4))"))
    }

    fn long_names<'t>(&self, table: &'t TableSchema) -> Vec<&'t String> {
        let names = table.columns.iter().map(|column| &column.name).chain([&table.name.table]);
        names.filter(|name| name.chars().count() > MYSQL_NAME_CHARACTERS).collect()
    }

    fn wide_indexes<'t>(&self, table: &'t TableSchema) -> Vec<&'t [String]> {
        // MariaDB hashes a wide unique index, and cuts a wide one of one column.
        let indexes =
            table.indexes.iter().filter(|index| !(self.is_mariadb && (index.unique || index.columns.len() == 1)));
        let bytes = |columns: &[String]| {
            columns.iter().filter_map(|name| table.column(name)).map(|column| index_bytes(&column.ty)).sum::<usize>()
        };
        let wide = indexes
            .map(|index| &index.columns[..])
            .chain([&table.key[..]])
            .filter(|columns| bytes(columns) > MYSQL_INDEX_BYTES);
        let is_huge =
            |column: &&ColumnSchema| matches!(column.ty, Type::Varchar { length } if length > MYSQL_VARCHAR_CHARACTERS);
        wide.chain(table.columns.iter().filter(is_huge).map(|column| std::slice::from_ref(&column.name))).collect()
    }

    fn create_search_index(&self, _: &TableSchema) -> Vec<String> {
        Vec::new()
    }

    fn drop_search_index(&self, _: &TableSchema) -> Vec<String> {
        Vec::new()
    }

    fn search_index_parts(&self, _: &TableSchema) -> Vec<(String, String)> {
        Vec::new()
    }
}

const MYSQL_NAME_CHARACTERS: usize = 64;
const MYSQL_INDEX_BYTES: usize = 3_072;
const MYSQL_VARCHAR_CHARACTERS: usize = 16_383;
/// Binary and unpadded, so that equal means equal, as it does on the other two. Each server runs only its own comment.
const TABLE_OPTIONS: &str =
    " ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */";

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
