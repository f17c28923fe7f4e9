//! Statements that stop a migration, before it changes anything, if the rows do not suit the new schema.
//!
//! MySQL cannot undo DDL, and SQLite would keep a value that its type does not allow.

use super::conversion::{Conversion, conversion, fits, rounding};
use super::plan::{MigrationPlan, TableChange};
use super::refusal::refuse_any;
use super::tombstone;
use crate::database::Dialect;
use crate::schema::{TableSchema, capacity, ddl};

pub(super) fn statements(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let mut statements = capacity_checks(dialect, plan);
    statements.extend(plan.dropped.iter().flat_map(|table| refuse_users(dialect, table, None)));
    for table in &plan.surviving {
        // SQLite itself carries a table's new name into views.
        if table.old.name != table.new.name && !dialect.facts().rebuilds_tables {
            statements.extend(refuse_users(dialect, table.old, None));
        }
        let lost = table.old.columns.iter().filter(|column| !table.keeps_name(&column.name));
        statements.extend(lost.flat_map(|column| refuse_users(dialect, table.old, Some(&column.name))));
        statements.extend(tombstone::checks(dialect, table));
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
        // The others find these out as they go, and then undo it all.
        if !dialect.facts().has_transactional_ddl {
            statements.extend(new_constraints(dialect, plan, table));
        }
    }
    statements
}

/// What the plan brings that the backend cannot hold.
pub(super) fn capacity_faults(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<(String, &'static str)> {
    let created = plan.created.iter().flat_map(|table| capacity::faults(dialect, table));
    let changed = plan.surviving.iter().flat_map(|table| {
        let earlier = capacity::faults(dialect, table.old);
        capacity::faults(dialect, table.new).into_iter().filter(move |fault| !earlier.contains(fault))
    });
    created.chain(changed).collect()
}

/// MySQL and MariaDB share their files, and MariaDB holds more.
fn capacity_checks(dialect: Dialect, plan: &MigrationPlan<'_>) -> Vec<String> {
    let everywhere = capacity_faults(dialect.roomiest(), plan);
    let each = capacity_faults(dialect, plan).into_iter().flat_map(|fault| {
        let server = if everywhere.contains(&fault) { "" } else { " WHERE VERSION() NOT LIKE '%MariaDB%'" };
        refuse_any(dialect, &format!("(SELECT 1) always{server}"), &fault.0)
    });
    each.collect()
}

/// Stops at a view or trigger whose text names the table, and the column if one is given.
fn refuse_users(dialect: Dialect, table: &TableSchema, column: Option<&str>) -> Vec<String> {
    let Some(rows) = dialect.changes().users_of(&table.name.table, column) else { return Vec::new() };
    let place = column.map(|column| format!(".{column}")).unwrap_or_default();
    refuse_any(dialect, &rows, &format!("a view or trigger uses {}{place}", table.name.table))
}

fn new_constraints(dialect: Dialect, plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> Vec<String> {
    let (name, mut statements) = (&table.new.name.table, Vec::new());
    let rounded = |name: &String| table.column(name).and_then(|column| rounding(&column.old?.ty, &column.new.ty));
    let is_as_before = |name: &String| {
        table.keeps_name(name)
            && table.column(name).is_some_and(|column| column.fill.is_none())
            && rounded(name).is_none()
    };
    let as_new = |names: &[String]| {
        let columns = table
            .columns
            .iter()
            .filter(|change| names.contains(&change.new.name) || table.new.tombstone.as_ref() == Some(&change.new.name))
            .map(|column| {
                let value = rounded(&column.new.name).map_or_else(
                    || column.value(dialect),
                    |scale| dialect.changes().rounded(&column.value(dialect), scale),
                );
                let value = match table.remarked().filter(|(_, new)| *new == column.new) {
                    // Only whether the row is deleted matters here.
                    Some((old, _)) => format!("IF({}, {value}, TRUE)", ddl::is_unmarked(dialect, old)),
                    None => value,
                };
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
            && table.remarked().is_none()
            && index.columns.iter().all(is_as_before))
        {
            let live = ddl::is_live(dialect, table.new)
                .filter(|_| !index.covers_deleted)
                .map(|live| format!(" AND {live}"))
                .unwrap_or_default();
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
    for key in table.new.foreign_keys.iter().filter(|key| {
        !(table.old.foreign_keys.contains(key)
            && key.columns().iter().all(is_as_before)
            && plan.keeps_name(&key.parent))
    }) {
        let parent = plan.surviving.iter().find(|surviving| surviving.new.name == key.parent);
        let earlier =
            |name: String| parent.map_or(Some(name.clone()), |parent| Some(parent.column(&name)?.old?.name.clone()));
        let theirs = key.parent_columns().into_iter().map(earlier).collect::<Option<Vec<_>>>();
        let known = match theirs.filter(|_| !plan.created.iter().any(|created| created.name == key.parent)) {
            None => String::new(),
            Some(theirs) => {
                let equal = key.columns().into_iter().zip(theirs).map(|(ours, theirs)| {
                    format!("parent.{} = future.{}", dialect.quote(&theirs), dialect.quote(&ours))
                });
                let table = parent.map_or(&key.parent, |parent| &parent.old.name).quoted(dialect);
                format!(
                    " AND NOT EXISTS (SELECT 1 FROM {table} parent WHERE {})",
                    equal.collect::<Vec<_>>().join(" AND ")
                )
            }
        };
        statements.extend(refuse_any(
            dialect,
            &(as_new(&key.columns()) + &known),
            &format!("a value in {name}.{} refers to no row", key.column),
        ));
    }
    statements
}
