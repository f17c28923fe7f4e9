//! The parts of a migration that each backend spells in its own way.

use crate::migration::plan::{MigrationPlan, TableChange};
use crate::schema::{ColumnSchema, ForeignKey, QualifiedName, TableSchema};

/// A backend whose tables can be changed.
pub(crate) trait Alterations {
    /// The statements for a `part` of the `whole` plan.
    fn changes(&self, part: &MigrationPlan<'_>, whole: &MigrationPlan<'_>) -> Vec<String>;

    /// Makes statements into a script. Diesel refuses an empty one.
    fn script(&self, statements: Vec<String>) -> Vec<String>;

    /// The text of a `metadata.toml`, if its scripts need one.
    fn metadata(&self) -> Option<&'static str>;

    /// Whether a change of the table leaves its triggers in place.
    fn keeps_triggers(&self, plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> bool;

    /// What follows `FROM`, for the views and triggers whose text names the table, and the column if one is given.
    fn users_of(&self, table: &str, column: Option<&str>) -> Option<String>;

    /// Half away from zero. Any tool may run a migration, so this uses no function of ours.
    fn rounded(&self, value: &str, scale: u32) -> String;

    /// The test that a text is an integer within the range.
    fn is_integer(&self, column: &str, range: (i64, i64)) -> String;

    fn characters_in(&self, column: &str) -> String;

    /// The time now, and the time that the column `microseconds` stands for.
    fn moments(&self) -> [&'static str; 2];

    fn as_microseconds(&self, column: &str) -> String;

    /// Turns an instant into a time in UTC, or the reverse.
    fn across_zone(&self, value: String) -> String;

    /// A key as the deletion log spells it: a JSON array of texts.
    fn json_key(&self, parts: &[String]) -> String;
}

/// A backend that changes a table where it stands.
pub(crate) trait AltersInPlace {
    /// What `DROP` calls a foreign key.
    fn foreign_key_noun(&self) -> &'static str;

    /// Runs `add` for a foreign key that may be there already.
    fn add_key_again(&self, table: &TableSchema, key: &ForeignKey, add: String) -> Vec<String>;

    fn move_table(&self, old: &QualifiedName, new: &QualifiedName) -> Vec<String>;

    /// The steps of `ALTER TABLE` that make `old` into `new`.
    fn redefine(&self, old: &ColumnSchema, new: &ColumnSchema) -> Vec<String>;
}

/// `word` in lower case, with `any` for each character that a pattern could take for its own.
pub(super) fn as_pattern(word: &str, any: char) -> String {
    word.chars().map(|c| if c.is_ascii_alphanumeric() || c == '_' { c.to_ascii_lowercase() } else { any }).collect()
}
