//! The migrations of SQLite.

use super::{Sqlite, rebuild};
use crate::dialect::changes::{Alterations, as_pattern};
use crate::dialect::definitions::Definitions;
use crate::migration::plan::{MigrationPlan, TableChange};

impl Alterations for Sqlite {
    fn changes(&self, part: &MigrationPlan<'_>, whole: &MigrationPlan<'_>) -> Vec<String> {
        rebuild::statements(part, whole)
    }

    fn script(&self, statements: Vec<String>) -> Vec<String> {
        if statements.is_empty() { vec!["SELECT 1".to_owned()] } else { rebuild::enclosed(statements) }
    }

    fn metadata(&self) -> Option<&'static str> {
        Some(rebuild::METADATA)
    }

    fn keeps_triggers(&self, plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> bool {
        rebuild::only_grows(plan, table)
    }

    fn users_of(&self, table: &str, column: Option<&str>) -> Option<String> {
        let mentions =
            |word: &str| format!("' ' || lower(sql) || ' ' GLOB '*[^a-z0-9_]{}[^a-z0-9_]*'", as_pattern(word, '?'));
        let (name, uses_table) = (self.text_literal(table), mentions(table));
        let uses_column = column.map(|column| format!("\n    AND {}", mentions(column))).unwrap_or_default();
        // A trigger on the table itself is found when that is rebuilt, or goes with it.
        Some(format!(
            "sqlite_master WHERE type IN ('view', 'trigger') AND tbl_name <> {name}\n    AND {uses_table}{uses_column}"
        ))
    }

    fn rounded(&self, value: &str, scale: u32) -> String {
        // 1.005 is held as a float that is a little less, so its 15 exact digits are taken first.
        format!(
            "CASE WHEN typeof({value}) = 'real' THEN ROUND(CAST(printf('%.15g', {value} * 1e{scale}) AS REAL)) / 1e{scale} ELSE {value} END"
        )
    }

    fn is_integer(&self, column: &str, (min, max): (i64, i64)) -> String {
        format!(
            "CAST(CAST({column} AS INTEGER) AS TEXT) = {column} AND CAST({column} AS INTEGER) BETWEEN {min} AND {max}"
        )
    }

    fn characters_in(&self, column: &str) -> String {
        format!("LENGTH(CAST({column} AS TEXT))")
    }

    fn moments(&self) -> [&'static str; 2] {
        [
            "datetime('now')",
            "datetime(microseconds / 1000000, 'unixepoch') || CASE WHEN microseconds % 1000000 = 0 THEN '' \
            WHEN microseconds % 1000 = 0 THEN printf('.%03d', microseconds % 1000000 / 1000) \
            ELSE printf('.%06d', microseconds % 1000000) END",
        ]
    }

    fn as_microseconds(&self, column: &str) -> String {
        format!(
            "strftime('%s', substr({column}, 1, 19)) * 1000000 + CAST(substr(substr({column}, 21) || '000000', 1, 6) AS INTEGER)"
        )
    }

    fn across_zone(&self, value: String) -> String {
        value
    }

    fn json_key(&self, parts: &[String]) -> String {
        format!("json_array({})", Vec::from_iter(parts.iter().map(|part| format!("CAST({part} AS TEXT)"))).join(", "))
    }
}
