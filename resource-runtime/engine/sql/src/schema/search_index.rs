//! The trigram index of `search(indexed)`. It only narrows a search, which is then made as usual, so the answers are the same.
//!
//! On SQLite it is an FTS5 table, kept by triggers that need no function of ours, so other programs can still write. A second
//! table numbers the keys, since `VACUUM` may change row ids. MySQL and MariaDB have no such index.

use super::ddl::short_name;
use super::{QualifiedName, TableSchema};
use crate::database::Dialect;

/// Starts the name of everything that is made here.
pub(crate) const PREFIX: &str = "resource_search_";
const SQLITE: Dialect = Dialect::Sqlite;
const EVENTS: [&str; 3] = ["insert", "update", "delete"];

fn name(table: &QualifiedName, part: &str) -> String {
    short_name(format!("{PREFIX}{}__{part}", table.table))
}

/// SQLite's table of texts and its table of keys, quoted.
fn sqlite_tables(table: &QualifiedName) -> [String; 2] {
    ["texts", "keys"].map(|part| SQLITE.quote(&name(table, part)))
}

fn numbered(prefix: &str, count: usize) -> String {
    (0..count).map(|position| format!("{prefix}{position}")).collect::<Vec<_>>().join(", ")
}

/// On SQLite: the query for the keys of the rows that match, up to the place of what is sought, and from there on.
pub(crate) fn matching_keys(table: &QualifiedName, key_width: usize) -> [String; 2] {
    let [texts, keys] = sqlite_tables(table);
    let start = format!(
        "SELECT {} FROM {keys} WHERE id IN (SELECT rowid FROM {texts} WHERE {texts} MATCH ",
        numbered("key_", key_width)
    );
    [start, ")".to_owned()]
}

/// On SQLite: the query for one row of the index, after `offset` others that match. What is sought goes between its parts.
pub(crate) fn later_match(table: &QualifiedName, offset: usize) -> [String; 2] {
    let [texts, _] = sqlite_tables(table);
    [format!("SELECT 1 FROM {texts} WHERE {texts} MATCH "), format!(" LIMIT 1 OFFSET {offset}")]
}

/// Adds the rows of `table` that meet `condition`, in which it is `own`.
fn additions(table: &TableSchema, condition: &str) -> [String; 2] {
    let ([texts, keys], name) = (sqlite_tables(&table.name), table.name.quoted(SQLITE));
    let own = |columns: &[String]| {
        columns.iter().map(|own| format!("own.{}", SQLITE.quote(own))).collect::<Vec<_>>().join(", ")
    };
    [
        format!(
            "INSERT INTO {keys} ({}) SELECT {} FROM {name} own WHERE {condition}",
            numbered("key_", table.key.len()),
            own(&table.key)
        ),
        format!(
            "INSERT INTO {texts} (rowid, {}) SELECT numbers.id, {} FROM {name} own CROSS JOIN {keys} numbers WHERE {condition} AND {}",
            numbered("text_", table.searched.len()),
            own(&table.searched),
            has_key(table, "numbers.", "own"),
        ),
    ]
}

/// The `+` takes the column's affinity away, which would keep the index from being used.
fn has_key(table: &TableSchema, qualifier: &str, row: &str) -> String {
    let each = table
        .key
        .iter()
        .enumerate()
        .map(|(at, column)| format!("{qualifier}key_{at} = +{row}.{}", SQLITE.quote(column)));
    each.collect::<Vec<_>>().join(" AND ")
}

/// Each trigger's name and source. They read the row from its table, and first remove what is there, so that neither a
/// `REPLACE` nor another trigger's write can leave the index behind.
pub(crate) fn triggers(table: &TableSchema) -> [(String, String); 3] {
    let [texts, keys] = sqlite_tables(&table.name);
    let removal = |row: &str| {
        let test = has_key(table, "", row);
        format!(
            "DELETE FROM {texts} WHERE rowid = (SELECT id FROM {keys} WHERE {test});\n    DELETE FROM {keys} WHERE {test}"
        )
    };
    let each = |columns: &[String], test: fn(&str) -> String| {
        columns.iter().map(|own| test(&SQLITE.quote(own))).collect::<Vec<_>>()
    };
    let is_new = each(&table.key, |column| format!("own.{column} = new.{column}")).join(" AND ");
    let renewal = format!("{};\n    {}", removal("new"), additions(table, &is_new).join(";\n    "));
    let watched = [&table.key[..], &table.searched].concat();
    let differs = each(&watched, |column| format!("old.{column} IS NOT new.{column} COLLATE BINARY")).join(" OR ");
    EVENTS.map(|event| {
        let (when, body) = match event {
            "insert" => (String::new(), renewal.clone()),
            "update" => (format!(" WHEN {differs}"), format!("{};\n    {renewal}", removal("old"))),
            _ => (String::new(), removal("old")),
        };
        let (own, on) = (name(&table.name, event), table.name.quoted(SQLITE));
        let source = format!(
            "CREATE TRIGGER {} AFTER {} ON {on}{when} BEGIN\n    {body};\nEND",
            SQLITE.quote(&own),
            event.to_uppercase()
        );
        (own, source)
    })
}

pub(crate) fn postgres_index(table: &QualifiedName, column: &str) -> String {
    name(table, column)
}

/// They can be run again, and on a table that has rows.
pub(crate) fn create(dialect: Dialect, table: &TableSchema) -> Vec<String> {
    match dialect {
        _ if table.searched.is_empty() => Vec::new(),
        Dialect::Sqlite => {
            let ([texts, keys], key) = (sqlite_tables(&table.name), numbered("key_", table.key.len()));
            let columns = numbered("text_", table.searched.len());
            let mut all = drop(dialect, table);
            all.push(format!("CREATE TABLE {keys} (id INTEGER PRIMARY KEY, {key}, UNIQUE ({key}))"));
            all.push(format!(
                "CREATE VIRTUAL TABLE {texts} USING fts5({columns}, tokenize = trigram, detail = none, columnsize = 0)"
            ));
            all.extend(additions(table, "TRUE").into_iter().chain(triggers(table).map(|(_, source)| source)));
            all
        }
        Dialect::Postgres => {
            let each = table.searched.iter().map(|column| {
                let [index, column] = [&postgres_index(&table.name, column), column].map(|own| dialect.quote(own));
                let start = format!(
                    "CREATE INDEX IF NOT EXISTS {index} ON {} USING gin (({column}::text) ",
                    table.name.quoted(dialect)
                );
                // Hosted servers keep extensions in a schema that is off the search path.
                let schema = "(SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_trgm')";
                format!("DO $index$ BEGIN EXECUTE $start${start}$start$ || {schema} || '.gin_trgm_ops)'; END $index$")
            });
            ["CREATE EXTENSION IF NOT EXISTS pg_trgm".to_owned()].into_iter().chain(each).collect()
        }
        Dialect::Mysql | Dialect::Mariadb => Vec::new(),
    }
}

pub(crate) fn drop(dialect: Dialect, table: &TableSchema) -> Vec<String> {
    match dialect {
        _ if table.searched.is_empty() => Vec::new(),
        Dialect::Sqlite => {
            let triggers =
                EVENTS.map(|event| format!("DROP TRIGGER IF EXISTS {}", SQLITE.quote(&name(&table.name, event))));
            triggers
                .into_iter()
                .chain(sqlite_tables(&table.name).map(|own| format!("DROP TABLE IF EXISTS {own}")))
                .collect()
        }
        Dialect::Postgres => {
            let index =
                |column: &String| QualifiedName { table: postgres_index(&table.name, column), ..table.name.clone() };
            table
                .searched
                .iter()
                .map(|column| format!("DROP INDEX IF EXISTS {}", index(column).quoted(dialect)))
                .collect()
        }
        Dialect::Mysql | Dialect::Mariadb => Vec::new(),
    }
}
