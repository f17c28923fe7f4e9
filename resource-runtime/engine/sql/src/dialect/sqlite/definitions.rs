//! The definitions of tables of SQLite.

use resource_core::value::Value;

use super::search::{EVENTS, additions, numbered, sqlite_tables, triggers};
use super::{DIALECT, Sqlite};
use crate::dialect::definitions::{Definitions, TypeNames, hex};
use crate::schema::search_index::name;
use crate::schema::{TableSchema, Type};

impl Definitions for Sqlite {
    fn type_names(&self) -> TypeNames {
        TypeNames {
            u64: "UINT64",
            f32: "FLOAT",
            f64: "DOUBLE",
            text: "TEXT",
            variant: "TEXT",
            uuid: "TEXT",
            time: "TIME",
            date_time: "TIMESTAMP",
            instant: "TIMESTAMP",
            json: "TEXT",
            bytes: "BLOB",
        }
    }

    fn serial_column(&self, name: &str, _: &str) -> String {
        // Without AUTOINCREMENT, SQLite gives a deleted row's key to the next one.
        format!("{name} INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT")
    }

    fn table_options(&self) -> &'static str {
        ""
    }

    fn create_schema(&self, _: &str) -> Option<String> {
        None
    }

    fn text_literal(&self, text: &str) -> String {
        format!("'{}'", text.replace('\'', "''"))
    }

    fn special_literal(&self, _: &Type, value: &Value) -> Option<String> {
        let Value::UInt(number) = value else { return None };
        Some(format!("X'{}'", hex(format!("{number:020}").as_bytes())))
    }

    fn default_clause(&self, _: &Type, literal: String) -> String {
        literal
    }

    fn long_names<'t>(&self, _: &'t TableSchema) -> Vec<&'t String> {
        Vec::new()
    }

    fn wide_indexes<'t>(&self, _: &'t TableSchema) -> Vec<&'t [String]> {
        Vec::new()
    }

    fn create_search_index(&self, table: &TableSchema) -> Vec<String> {
        let ([texts, keys], key) = (sqlite_tables(&table.name), numbered("key_", table.key.len()));
        let columns = numbered("text_", table.searched.len());
        let mut all = self.drop_search_index(table);
        all.push(format!("CREATE TABLE {keys} (id INTEGER PRIMARY KEY, {key}, UNIQUE ({key}))"));
        all.push(format!(
            "CREATE VIRTUAL TABLE {texts} USING fts5({columns}, tokenize = trigram, detail = none, columnsize = 0)"
        ));
        all.extend(additions(table, "TRUE").into_iter().chain(triggers(table).map(|(_, source)| source)));
        all
    }

    fn drop_search_index(&self, table: &TableSchema) -> Vec<String> {
        let triggers =
            EVENTS.map(|event| format!("DROP TRIGGER IF EXISTS {}", DIALECT.quote(&name(&table.name, event))));
        triggers
            .into_iter()
            .chain(sqlite_tables(&table.name).map(|quoted| format!("DROP TABLE IF EXISTS {quoted}")))
            .collect()
    }

    fn search_index_parts(&self, table: &TableSchema) -> Vec<(String, String)> {
        triggers(table).into()
    }
}
