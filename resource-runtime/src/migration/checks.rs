//! Statements that stop a migration, before it changes anything, if the rows do not suit the new schema.
//!
//! MySQL cannot undo DDL, and SQLite would keep a value that its type does not allow.

use super::conversion::{Conversion, conversion, fits, rounding};
use super::plan::{Plan, TableChange};
use crate::database::Dialect;
use crate::store::sql::ddl;

const MAX_MESSAGE_BYTES: usize = 63;

/// Fails, with `message` as the name of the broken constraint, if `rows` has any. It follows `FROM`.
pub(super) fn refuse_any(dialect: Dialect, rows: &str, message: &str) -> Vec<String> {
    let name: String =
        message.char_indices().take_while(|(at, c)| at + c.len_utf8() <= MAX_MESSAGE_BYTES).map(|(_, c)| c).collect();
    let create = format!(
        "CREATE TEMPORARY TABLE resource_check (found BIGINT, CONSTRAINT {} CHECK (found = 0))",
        dialect.quote(name.trim_end())
    );
    let (insert, drop) =
        (format!("INSERT INTO resource_check SELECT COUNT(*) FROM {rows}"), "DROP TABLE resource_check".to_owned());
    // On MySQL, one that failed is still there.
    let clear = dialect.is_mysql_like().then(|| "DROP TEMPORARY TABLE IF EXISTS resource_check".to_owned());
    clear.into_iter().chain([create, insert, drop]).collect()
}

pub(super) fn statements(dialect: Dialect, plan: &Plan<'_>) -> Vec<String> {
    let mut statements = Vec::new();
    for table in &plan.kept {
        for (old, new) in table.columns.iter().filter_map(|column| Some((column.old?, column.new))) {
            if conversion(&old.ty, &new.ty) == Conversion::Narrowing {
                let column = dialect.quote(&old.name);
                let rows = format!(
                    "{} WHERE {column} IS NOT NULL AND NOT ({})",
                    table.old.name.quoted(dialect),
                    fits(dialect, &column, &old.ty, &new.ty)
                );
                statements.extend(refuse_any(
                    dialect,
                    &rows,
                    &format!("a value does not fit {}.{}", table.new.name.table, new.name),
                ));
            }
        }
        // The other two find these out as they go, and then undo it all.
        if dialect.is_mysql_like() {
            statements.extend(new_constraints(dialect, plan, table));
        }
    }
    statements
}

fn new_constraints(dialect: Dialect, plan: &Plan<'_>, table: &TableChange<'_>) -> Vec<String> {
    let (name, mut statements) = (&table.new.name.table, Vec::new());
    let rounded = |name: &String| table.column(name).and_then(|column| rounding(&column.old?.ty, &column.new.ty));
    let is_as_before = |name: &String| {
        table.column(name).is_some_and(|column| column.old.is_some() && column.fill.is_none())
            && rounded(name).is_none()
    };
    let as_new = |names: &[String]| {
        let columns = table
            .columns
            .iter()
            .filter(|own| names.contains(&own.new.name) || table.new.tombstone.as_ref() == Some(&own.new.name))
            .map(|column| {
                let value = rounded(&column.new.name).map_or_else(
                    || column.value(dialect),
                    |scale| format!("ROUND({}, {scale})", column.value(dialect)),
                );
                format!("{value} AS {}", dialect.quote(&column.new.name))
            });
        let present: Vec<_> = names.iter().map(|name| format!("{} IS NOT NULL", dialect.quote(name))).collect();
        format!(
            "(SELECT {} FROM {}) future WHERE {}",
            columns.collect::<Vec<_>>().join(", "),
            table.old.name.quoted(dialect),
            present.join(" AND ")
        )
    };
    for index in table.new.indexes.iter().filter(|index| index.unique) {
        if !(table.old.indexes.contains(index)
            && table.old.tombstone == table.new.tombstone
            && index.columns.iter().all(is_as_before))
        {
            let live = ddl::is_live(dialect, table.new).map(|live| format!(" AND {live}")).unwrap_or_default();
            let rows = format!(
                "(SELECT 1 FROM {}{live} GROUP BY {} HAVING COUNT(*) > 1) repeated",
                as_new(&index.columns),
                ddl::quoted_list(dialect, &index.columns)
            );
            statements.extend(refuse_any(
                dialect,
                &rows,
                &format!("values repeat in {name}.{}", index.columns.join(", ")),
            ));
        }
    }
    for key in
        table.new.foreign_keys.iter().filter(|key| !(table.old.foreign_keys.contains(key) && is_as_before(&key.column)))
    {
        let parent = plan.kept.iter().find(|own| own.new.name == key.parent);
        let parent = parent.map_or((&key.parent, &key.parent_column), |parent| (&parent.old.name, &parent.old.key[0]));
        let known = match plan.created.iter().any(|own| own.name == key.parent) {
            true => String::new(),
            false => format!(
                " AND future.{} NOT IN (SELECT parent.{} FROM {} parent)",
                dialect.quote(&key.column),
                dialect.quote(parent.1),
                parent.0.quoted(dialect)
            ),
        };
        statements.extend(refuse_any(
            dialect,
            &(as_new(std::slice::from_ref(&key.column)) + &known),
            &format!("a value refers to no row in {name}.{}", key.column),
        ));
    }
    statements
}
