//! The migrations of PostgreSQL.

use resource_core::value::Kind;

use super::{DIALECT, Postgres};
use crate::dialect::changes::{Alterations, AltersInPlace};
use crate::migration::alter;
use crate::migration::plan::{MigrationPlan, TableChange};
use crate::schema::{ColumnSchema, ForeignKey, QualifiedName, TableSchema, Type, ddl};

impl Alterations for Postgres {
    fn changes(&self, part: &MigrationPlan<'_>, whole: &MigrationPlan<'_>) -> Vec<String> {
        alter::statements((DIALECT, self), part, whole)
    }

    fn script(&self, statements: Vec<String>) -> Vec<String> {
        if statements.is_empty() { vec!["SELECT 1".to_owned()] } else { statements }
    }

    fn metadata(&self) -> Option<&'static str> {
        None
    }

    fn keeps_triggers(&self, _: &MigrationPlan<'_>, _: &TableChange<'_>) -> bool {
        true
    }

    fn users_of(&self, _: &str, _: Option<&str>) -> Option<String> {
        // It keeps its views right by itself.
        None
    }

    fn rounded(&self, value: &str, scale: u32) -> String {
        format!("ROUND({value}, {scale})")
    }

    fn is_integer(&self, column: &str, (min, max): (i64, i64)) -> String {
        format!(
            "CASE WHEN {column} ~ '^(0|-?[1-9][0-9]*)$' THEN {column}::numeric BETWEEN {min} AND {max} ELSE FALSE END"
        )
    }

    fn characters_in(&self, column: &str) -> String {
        format!("LENGTH(CAST({column} AS TEXT))")
    }

    fn moments(&self) -> [&'static str; 2] {
        ["clock_timestamp()", "TIMESTAMPTZ 'epoch' + microseconds * INTERVAL '1 microsecond'"]
    }

    fn as_microseconds(&self, column: &str) -> String {
        format!("ROUND(EXTRACT(EPOCH FROM {column}) * 1000000)")
    }

    fn across_zone(&self, value: String) -> String {
        format!("({value}) AT TIME ZONE 'UTC'")
    }

    fn json_key(&self, parts: &[String]) -> String {
        let texts = Vec::from_iter(parts.iter().map(|part| format!("CAST({part} AS TEXT)")));
        format!("array_to_json(ARRAY[{}])::text", texts.join(", "))
    }
}

impl AltersInPlace for Postgres {
    fn foreign_key_noun(&self) -> &'static str {
        "CONSTRAINT"
    }

    fn add_key_again(&self, table: &TableSchema, key: &ForeignKey, add: String) -> Vec<String> {
        let name = DIALECT.quote(&ddl::foreign_key_name(&table.name, key));
        vec![format!("ALTER TABLE {} DROP CONSTRAINT IF EXISTS {name}", table.name.quoted(DIALECT)), add]
    }

    fn move_table(&self, old: &QualifiedName, new: &QualifiedName) -> Vec<String> {
        let mut out = Vec::new();
        let (renamed, schema) =
            (QualifiedName { table: new.table.clone(), ..old.clone() }, new.schema.as_deref().unwrap_or("public"));
        out.extend(
            (*old != renamed)
                .then(|| format!("ALTER TABLE {} RENAME TO {}", old.quoted(DIALECT), DIALECT.quote(&new.table))),
        );
        out.extend(
            (renamed != *new)
                .then(|| format!("ALTER TABLE {} SET SCHEMA {}", renamed.quoted(DIALECT), DIALECT.quote(schema))),
        );
        out
    }

    fn redefine(&self, old: &ColumnSchema, new: &ColumnSchema) -> Vec<String> {
        let (name, ty) = (DIALECT.quote(&new.name), ddl::sql_type(DIALECT, &new.ty));
        let retypes = ty != ddl::sql_type(DIALECT, &old.ty);
        let using = match (&old.ty, &new.ty) {
            (Type::DateTime | Type::Instant, _) => format!(" USING {name} AT TIME ZONE 'UTC'"),
            // Not for the others: a cast would cut a text that is too long, where an assignment fails.
            (from, to) if from.kind() == Kind::Text && to.kind().is_integer() => format!(" USING {name}::{ty}"),
            _ => String::new(),
        };
        let redefaults = retypes || old.default != new.default;
        let steps = [
            (redefaults && old.default.is_some()).then(|| "DROP DEFAULT".to_owned()),
            retypes.then(|| format!("TYPE {ty}{using}")),
            new.default
                .as_ref()
                .filter(|_| redefaults)
                .map(|text| format!("SET DEFAULT {}", ddl::default(DIALECT, &new.ty, text))),
            (old.nullable != new.nullable)
                .then(|| if new.nullable { "DROP NOT NULL" } else { "SET NOT NULL" }.to_owned()),
        ];
        steps.into_iter().flatten().map(|step| format!("ALTER COLUMN {name} {step}")).collect()
    }
}
