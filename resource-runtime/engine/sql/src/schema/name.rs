//! The name of a table.

use resource_core::model::Description;

use crate::database::Dialect;

/// A table's name, with its schema if it has one.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct QualifiedName {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    pub table: String,
}

impl QualifiedName {
    pub fn of(description: &Description) -> Self {
        let (schema, table) = description.table.parts();
        Self { schema, table }
    }

    /// SQLite has none.
    pub fn schema_on(&self, dialect: Dialect) -> Option<&str> {
        self.schema.as_deref().filter(|_| dialect.facts().has_schemas)
    }

    pub fn quoted(&self, dialect: Dialect) -> String {
        let parts = self.schema_on(dialect).into_iter().chain([self.table.as_str()]);
        parts.map(|part| dialect.quote(part)).collect::<Vec<_>>().join(".")
    }
}
