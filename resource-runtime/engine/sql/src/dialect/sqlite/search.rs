//! The tables and triggers behind `search(indexed)`.

use super::DIALECT;
use crate::schema::search_index::name;
use crate::schema::{QualifiedName, TableSchema};

pub(super) const EVENTS: [&str; 3] = ["insert", "update", "delete"];

/// SQLite's table of texts and its table of keys, quoted.
pub(super) fn sqlite_tables(table: &QualifiedName) -> [String; 2] {
    ["texts", "keys"].map(|part| DIALECT.quote(&name(table, part)))
}

pub(super) fn numbered(prefix: &str, count: usize) -> String {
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
pub(super) fn additions(table: &TableSchema, condition: &str) -> [String; 2] {
    let ([texts, keys], name) = (sqlite_tables(&table.name), table.name.quoted(DIALECT));
    let of_row = |columns: &[String]| {
        columns.iter().map(|column| format!("own.{}", DIALECT.quote(column))).collect::<Vec<_>>().join(", ")
    };
    [
        format!(
            "INSERT INTO {keys} ({}) SELECT {} FROM {name} own WHERE {condition}",
            numbered("key_", table.key.len()),
            of_row(&table.key)
        ),
        format!(
            "INSERT INTO {texts} (rowid, {}) SELECT numbers.id, {} FROM {name} own CROSS JOIN {keys} numbers WHERE {condition} AND {}",
            numbered("text_", table.searched.len()),
            of_row(&table.searched),
            has_key(table, "numbers.", "own"),
        ),
    ]
}

/// The `+` takes the column's affinity away, which would keep the index from being used.
pub(super) fn has_key(table: &TableSchema, qualifier: &str, row: &str) -> String {
    let each = table
        .key
        .iter()
        .enumerate()
        .map(|(at, column)| format!("{qualifier}key_{at} = +{row}.{}", DIALECT.quote(column)));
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
        columns.iter().map(|column| test(&DIALECT.quote(column))).collect::<Vec<_>>()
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
        let (trigger, on) = (name(&table.name, event), table.name.quoted(DIALECT));
        let source = format!(
            "CREATE TRIGGER {} AFTER {} ON {on}{when} BEGIN\n    {body};\nEND",
            DIALECT.quote(&trigger),
            event.to_uppercase()
        );
        (trigger, source)
    })
}
