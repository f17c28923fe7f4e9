//! Keeping deleted rows deleted when the column that marks them changes, with the moments that a restore goes by.

use super::plan::{MigrationPlan, TableChange};
use super::refusal::refuse_any;
use crate::database::Dialect;
use crate::schema::{ColumnSchema, DELETION_LOG, LONGEST_PLAIN_KEY, QualifiedName, TableSchema, Type, ddl};

pub(crate) fn is_deletion_log(table: &TableSchema) -> bool {
    table.name == QualifiedName::of(&DELETION_LOG)
}

impl<'a> TableChange<'a> {
    /// The old and the new column that mark deleted rows, if the new one is another.
    pub(crate) fn remarked(&self) -> Option<(&'a ColumnSchema, &'a ColumnSchema)> {
        let (old, new) = (self.old.column(self.old.tombstone.as_ref()?)?, self.column(self.new.tombstone.as_ref()?)?);
        (new.old != Some(old)).then_some((old, new.new))
    }
}

impl MigrationPlan<'_> {
    fn had_deletion_log(&self) -> bool {
        self.dropped.iter().copied().chain(self.surviving.iter().map(|table| table.old)).any(is_deletion_log)
    }

    fn has_deletion_log(&self) -> bool {
        self.created.iter().copied().chain(self.surviving.iter().map(|table| table.new)).any(is_deletion_log)
    }
}

pub(crate) fn checks(dialect: Dialect, table: &TableChange<'_>) -> Vec<String> {
    let Some(live) = ddl::is_live(dialect, table.old).filter(|_| table.new.tombstone.is_none()) else {
        return Vec::new();
    };
    let rows = format!("{} WHERE NOT ({live})", table.old.name.quoted(dialect));
    refuse_any(dialect, &rows, &format!("deleted rows would come back in {}", table.new.name.table))
}

/// While the old tables stand: the moments that a flag cannot hold go to the deletion log.
pub(crate) fn save_moments(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let mut out = Vec::new();
    for table in plan.surviving.iter().filter(|_| plan.has_deletion_log()) {
        let Some((old, _)) = table.remarked().filter(|(old, new)| old.nullable && !new.nullable) else { continue };
        let (from, column) = (table.old.name.quoted(dialect), dialect.quote(&old.name));
        // A longer key ends in a hash that SQL cannot work out.
        let key = row_key(dialect, &from, table.old.key.iter());
        out.push(forget(dialect, &table.old.name));
        out.push(format!(
            "INSERT INTO {} (table_name, row_key, microseconds)\n    SELECT {}, {key}, {} FROM {from}\n    \
             WHERE {column} IS NOT NULL AND LENGTH({key}) <= {LONGEST_PLAIN_KEY}",
            deletion_log(dialect),
            ddl::text_literal(dialect, &table.old.name.table),
            dialect.changes().as_microseconds(&column),
        ));
    }
    out
}

/// Once the new tables stand: the deletion log follows their names, and loses what they now hold themselves.
pub(crate) fn update_deletion_log(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let mut out = Vec::new();
    for table in plan.surviving.iter().filter(|table| plan.has_deletion_log() && table.old.tombstone.is_some()) {
        let [old, new] = [table.old, table.new].map(|side| ddl::text_literal(dialect, &side.name.table));
        if table.remarked().is_some_and(|(old, new)| !old.nullable && new.nullable) {
            out.push(forget(dialect, &table.old.name));
        } else if old != new {
            out.push(forget(dialect, &table.new.name));
            out.push(format!("UPDATE {} SET table_name = {new} WHERE table_name = {old}", deletion_log(dialect)));
        }
    }
    out
}

/// The value of the new mark in a deleted row. `old` is the old mark and `key` the key's columns, as `from` now names them.
pub(crate) fn mark<'k>(
    dialect: Dialect,
    (plan, table): (&MigrationPlan<'_>, &TableChange<'_>),
    (old, new): (&ColumnSchema, &ColumnSchema),
    (from, key): (&QualifiedName, impl Iterator<Item = &'k String>),
) -> String {
    if new.ty == Type::Bool {
        return "TRUE".to_owned();
    }
    let in_utc = |value: String, ty: &Type| if *ty == new.ty { value } else { dialect.changes().across_zone(value) };
    if old.ty != Type::Bool {
        return in_utc(dialect.quote(&old.name), &old.ty);
    }
    let [now, moment] = dialect.changes().moments();
    let known = format!(
        "COALESCE((SELECT {moment}\n        FROM {} WHERE table_name = {} AND row_key = {}), {now})",
        deletion_log(dialect),
        ddl::text_literal(dialect, &table.old.name.table),
        row_key(dialect, &from.quoted(dialect), key),
    );
    in_utc(if plan.had_deletion_log() { known } else { now.to_owned() }, &Type::Instant)
}

fn deletion_log(dialect: Dialect) -> String {
    QualifiedName::of(&DELETION_LOG).quoted(dialect)
}

fn forget(dialect: Dialect, table: &QualifiedName) -> String {
    format!("DELETE FROM {} WHERE table_name = {}", deletion_log(dialect), ddl::text_literal(dialect, &table.table))
}

fn row_key<'k>(dialect: Dialect, table: &str, key: impl Iterator<Item = &'k String>) -> String {
    dialect.changes().json_key(&Vec::from_iter(key.map(|column| format!("{table}.{}", dialect.quote(column)))))
}
