//! The migrations of MySQL and MariaDB.

use super::Mysql;
use crate::dialect::Dialect;
use crate::dialect::changes::{Alterations, AltersInPlace, as_pattern};
use crate::dialect::definitions::Definitions;
use crate::migration::alter;
use crate::migration::plan::{MigrationPlan, TableChange};
use crate::schema::{ColumnSchema, ForeignKey, QualifiedName, TableSchema, ddl};

impl Alterations for Mysql {
    fn changes(&self, part: &MigrationPlan<'_>, whole: &MigrationPlan<'_>) -> Vec<String> {
        alter::statements((self.dialect(), self), part, whole)
    }

    fn script(&self, statements: Vec<String>) -> Vec<String> {
        if statements.is_empty() { vec!["DO 0".to_owned()] } else { statements }
    }

    fn metadata(&self) -> Option<&'static str> {
        None
    }

    fn keeps_triggers(&self, _: &MigrationPlan<'_>, _: &TableChange<'_>) -> bool {
        true
    }

    fn users_of(&self, table: &str, column: Option<&str>) -> Option<String> {
        let mentions = |word: &str| {
            format!("LOWER(CONCAT(' ', source, ' ')) REGEXP '[^a-z0-9_]{}[^a-z0-9_]'", as_pattern(word, '.'))
        };
        let (name, uses_table) = (self.text_literal(table), mentions(table));
        Some(format!(
            "(\n    SELECT CONVERT(VIEW_DEFINITION USING utf8mb4) AS source, FALSE AS is_own FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE()\n    \
            UNION ALL SELECT CONVERT(ACTION_STATEMENT USING utf8mb4), EVENT_OBJECT_TABLE = {name} FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()\n\
            ) users WHERE {}",
            column.map_or_else(
                || uses_table.clone(),
                |column| format!("(is_own OR {uses_table})\n    AND {}", mentions(column))
            )
        ))
    }

    fn rounded(&self, value: &str, scale: u32) -> String {
        format!("ROUND({value}, {scale})")
    }

    fn is_integer(&self, column: &str, (min, max): (i64, i64)) -> String {
        format!(
            "CASE WHEN {column} REGEXP '^(0|-?[1-9][0-9]{{0,19}})$' THEN CAST({column} AS DECIMAL(20)) BETWEEN {min} AND {max} ELSE FALSE END"
        )
    }

    fn characters_in(&self, column: &str) -> String {
        format!("CHAR_LENGTH({column})")
    }

    fn moments(&self) -> [&'static str; 2] {
        ["UTC_TIMESTAMP(6)", "TIMESTAMPADD(MICROSECOND, microseconds, CAST('1970-01-01' AS DATETIME(6)))"]
    }

    fn as_microseconds(&self, column: &str) -> String {
        format!("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {column})")
    }

    fn across_zone(&self, value: String) -> String {
        value
    }

    fn json_key(&self, parts: &[String]) -> String {
        let quoted = Vec::from_iter(parts.iter().map(|part| format!("JSON_QUOTE(CAST({part} AS CHAR))")));
        format!("CONCAT('[', {}, ']')", quoted.join(", ',', "))
    }
}

impl AltersInPlace for Mysql {
    fn foreign_key_noun(&self) -> &'static str {
        "FOREIGN KEY"
    }

    fn add_key_again(&self, table: &TableSchema, key: &ForeignKey, add: String) -> Vec<String> {
        Vec::from_iter(unless_it_exists(self.dialect(), table, key, &add))
    }

    fn move_table(&self, old: &QualifiedName, new: &QualifiedName) -> Vec<String> {
        Vec::from_iter(
            (old != new).then(|| {
                format!("ALTER TABLE {} RENAME TO {}", old.quoted(self.dialect()), new.quoted(self.dialect()))
            }),
        )
    }

    fn redefine(&self, old: &ColumnSchema, new: &ColumnSchema) -> Vec<String> {
        let definition = ddl::column(self.dialect(), new);
        Vec::from_iter((definition != ddl::column(self.dialect(), old)).then(|| format!("MODIFY COLUMN {definition}")))
    }
}

/// Only MariaDB has `IF NOT EXISTS` for a foreign key, and the file is for MySQL too.
fn unless_it_exists(dialect: Dialect, table: &TableSchema, key: &ForeignKey, add: &str) -> [String; 4] {
    let [name, add] = [&ddl::foreign_key_name(&table.name, key), add].map(|text| ddl::text_literal(dialect, text));
    let exists = format!(
        "EXISTS (SELECT 1 FROM information_schema.REFERENTIAL_CONSTRAINTS\n    WHERE CONSTRAINT_SCHEMA = DATABASE() AND CONSTRAINT_NAME = {name})"
    );
    [
        format!("SET @resource_step = IF({exists}, 'DO 0',\n    {add})"),
        "PREPARE resource_step FROM @resource_step".to_owned(),
        "EXECUTE resource_step".to_owned(),
        "DEALLOCATE PREPARE resource_step".to_owned(),
    ]
}
