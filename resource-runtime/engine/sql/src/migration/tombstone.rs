//! Keeping deleted rows deleted when the column that marks them changes, with the moments that a restore goes by.

use super::plan::{MigrationPlan, TableChange};
use super::refusal::refuse_any;
use crate::database::Dialect;
use crate::schema::{ColumnSchema, DELETION_LOG, LONGEST_PLAIN_KEY, QualifiedName, TableSchema, Type, ddl};

pub(super) fn is_deletion_log(table: &TableSchema) -> bool {
    table.name == QualifiedName::of(&DELETION_LOG)
}

impl<'a> TableChange<'a> {
    /// The old and the new column that mark deleted rows, if the new one is another.
    pub(super) fn remarked(&self) -> Option<(&'a ColumnSchema, &'a ColumnSchema)> {
        let (old, new) = (self.old.column(self.old.tombstone.as_ref()?)?, self.column(self.new.tombstone.as_ref()?)?);
        (new.old != Some(old)).then_some((old, new.new))
    }
}

impl MigrationPlan<'_> {
    fn had_deletion_log(&self) -> bool {
        self.dropped.iter().copied().chain(self.kept.iter().map(|table| table.old)).any(is_deletion_log)
    }

    fn has_deletion_log(&self) -> bool {
        self.created.iter().copied().chain(self.kept.iter().map(|table| table.new)).any(is_deletion_log)
    }
}

pub(super) fn checks(dialect: Dialect, table: &TableChange<'_>) -> Vec<String> {
    let Some(live) = ddl::is_live(dialect, table.old).filter(|_| table.new.tombstone.is_none()) else {
        return Vec::new();
    };
    let rows = format!("{} WHERE NOT ({live})", table.old.name.quoted(dialect));
    refuse_any(dialect, &rows, &format!("deleted rows would come back in {}", table.new.name.table))
}

/// While the old tables stand: the moments that a flag cannot hold go to the deletion log.
pub(super) fn save_moments(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let mut out = Vec::new();
    for table in plan.kept.iter().filter(|_| plan.has_deletion_log()) {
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
            as_microseconds(dialect, &column),
        ));
    }
    out
}

/// Once the new tables stand: the deletion log follows their names, and loses what they now hold themselves.
pub(super) fn update_deletion_log(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let mut out = Vec::new();
    for table in plan.kept.iter().filter(|table| plan.has_deletion_log() && table.old.tombstone.is_some()) {
        let [old, new] = [table.old, table.new].map(|own| ddl::text_literal(dialect, &own.name.table));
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
pub(super) fn mark<'k>(
    dialect: Dialect,
    (plan, table): (&MigrationPlan<'_>, &TableChange<'_>),
    (old, new): (&ColumnSchema, &ColumnSchema),
    (from, key): (&QualifiedName, impl Iterator<Item = &'k String>),
) -> String {
    if new.ty == Type::Bool {
        return "TRUE".to_owned();
    }
    let in_utc = |value: String, ty: &Type| match dialect == Dialect::Postgres && *ty != new.ty {
        true => format!("({value}) AT TIME ZONE 'UTC'"),
        false => value,
    };
    if old.ty != Type::Bool {
        return in_utc(dialect.quote(&old.name), &old.ty);
    }
    let (now, moment) = match dialect {
        Dialect::Sqlite => (
            "datetime('now')",
            "datetime(microseconds / 1000000, 'unixepoch') || CASE WHEN microseconds % 1000000 = 0 THEN '' \
             WHEN microseconds % 1000 = 0 THEN printf('.%03d', microseconds % 1000000 / 1000) \
             ELSE printf('.%06d', microseconds % 1000000) END",
        ),
        Dialect::Postgres => ("clock_timestamp()", "TIMESTAMPTZ 'epoch' + microseconds * INTERVAL '1 microsecond'"),
        _ => ("UTC_TIMESTAMP(6)", "TIMESTAMPADD(MICROSECOND, microseconds, CAST('1970-01-01' AS DATETIME(6)))"),
    };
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

/// The key as the deletion log spells it: a JSON array of texts.
fn row_key<'k>(dialect: Dialect, table: &str, key: impl Iterator<Item = &'k String>) -> String {
    let parts = key.map(|column| format!("{table}.{}", dialect.quote(column)));
    let texts =
        || parts.map(|part| format!("CAST({part} AS {})", if dialect.is_mysql_like() { "CHAR" } else { "TEXT" }));
    match dialect {
        Dialect::Sqlite => format!("json_array({})", texts().collect::<Vec<_>>().join(", ")),
        Dialect::Postgres => format!("array_to_json(ARRAY[{}])::text", texts().collect::<Vec<_>>().join(", ")),
        _ => {
            let quoted: Vec<_> = texts().map(|part| format!("JSON_QUOTE({part})")).collect();
            format!("CONCAT('[', {}, ']')", quoted.join(", ',', "))
        }
    }
}

fn as_microseconds(dialect: Dialect, column: &str) -> String {
    match dialect {
        Dialect::Sqlite => format!(
            "strftime('%s', substr({column}, 1, 19)) * 1000000 + CAST(substr(substr({column}, 21) || '000000', 1, 6) AS INTEGER)"
        ),
        Dialect::Postgres => format!("ROUND(EXTRACT(EPOCH FROM {column}) * 1000000)"),
        _ => format!("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {column})"),
    }
}
