//! A plan for SQLite, which changes a table by building a new one and moving the rows over.

use super::DIALECT;
use crate::migration::conversion::rounding;
use crate::migration::plan::{MigrationPlan, TableChange};
use crate::migration::refusal::refuse_any;
use crate::migration::{create_tables, tombstone};
use crate::schema::{ColumnSchema, IndexSchema, ddl};

const REBUILT: &str = "resource_rebuilt";
/// The setting for foreign keys cannot change inside Diesel's transaction, so the script opens its own.
pub(super) const METADATA: &str = "run_in_transaction = false\n";

/// With foreign keys on, dropping the old table would delete the rows that refer to it. A savepoint is a transaction
/// when it stands alone, and also fits inside the one that keeps two processes from migrating at once.
pub(super) fn enclosed(statements: Vec<String>) -> Vec<String> {
    let [before, after] =
        [["PRAGMA foreign_keys = OFF", "SAVEPOINT migration"], ["RELEASE migration", "PRAGMA foreign_keys = ON"]]
            .map(|pair| pair.map(str::to_owned));
    before.into_iter().chain(statements).chain(after).collect()
}

fn text(text: &str) -> String {
    ddl::text_literal(DIALECT, text)
}

/// `plan` is the part of `whole` to write.
pub(super) fn statements(plan: &MigrationPlan<'_>, whole: &MigrationPlan<'_>) -> Vec<String> {
    let mut out: Vec<String> =
        plan.dropped.iter().map(|table| format!("DROP TABLE {}", table.name.quoted(DIALECT))).collect();

    for table in plan.surviving.iter().filter(|table| table.old.name.table != table.new.name.table) {
        out.push(format!(
            "ALTER TABLE {} RENAME TO {}",
            table.old.name.quoted(DIALECT),
            table.new.name.quoted(DIALECT)
        ));
    }
    for table in &plan.surviving {
        out.extend(if only_grows(plan, table) { grow(table) } else { rebuild(whole, table) });
    }
    // Last, since one may take the name, and so the index names, that a renamed table had.
    out.extend(create_tables(DIALECT, plan, |_, _| true));
    for table in plan
        .surviving
        .iter()
        .filter(|table| !only_grows(plan, table) && !table.new.foreign_keys.is_empty())
        .map(|table| &table.new.name.table)
    {
        out.extend(refuse_any(
            DIALECT,
            &format!("pragma_foreign_key_check({})", text(table)),
            &format!("a value in {table} refers to no row"),
        ));
    }
    out
}

pub(super) fn only_grows(plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> bool {
    let columns_stay = table.columns.iter().all(|column| match column.old {
        Some(old) => ddl::column(DIALECT, old) == ddl::column(DIALECT, column.new),
        None => column.fill == column.new.default,
    });
    columns_stay
        && table.dropped.is_empty()
        && table.old.name == table.new.name
        && table.old.foreign_keys == table.new.foreign_keys
        && table.new.foreign_keys.iter().all(|key| plan.keeps_name(&key.parent))
        && table.remarked().is_none()
}

fn grow(table: &TableChange<'_>) -> Vec<String> {
    let stays = |index: &&IndexSchema| {
        let is_same =
            ddl::create_index(DIALECT, table.old, index, false) == ddl::create_index(DIALECT, table.new, index, false);
        is_same && table.old.indexes.contains(index) && table.new.indexes.contains(index)
    };
    let gone = table
        .old
        .indexes
        .iter()
        .filter(|index| !stays(index))
        .map(|index| format!("DROP INDEX {}", DIALECT.quote(&ddl::index_name(&table.old.name, index))));
    let added = table.columns.iter().filter(|column| column.old.is_none());
    let added = added.map(|column| {
        format!("ALTER TABLE {} ADD COLUMN {}", table.new.name.quoted(DIALECT), ddl::column(DIALECT, column.new))
    });
    let indexes = table
        .new
        .indexes
        .iter()
        .filter(|index| !stays(index))
        .map(|index| ddl::create_index(DIALECT, table.new, index, false));
    gone.chain(added).chain(indexes).collect()
}

fn rebuild(plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> Vec<String> {
    let (name, quoted) = (&table.new.name.table, table.new.name.quoted(DIALECT));
    let list = |names: &mut dyn Iterator<Item = String>| names.map(|name| text(&name)).collect::<Vec<_>>().join(", ");
    // What was added by hand would go with the old table.
    let indexes = list(&mut table.old.indexes.iter().map(|index| ddl::index_name(&table.old.name, index)));
    let columns = list(&mut table.old.columns.iter().map(|column| column.name.clone()));
    let others = format!(
        "(SELECT name FROM sqlite_master WHERE tbl_name = {0} AND type <> 'table' AND sql NOT NULL AND name NOT IN ({indexes})\n    \
         UNION ALL SELECT name FROM pragma_table_xinfo({0}) WHERE name NOT IN ({columns}))",
        text(name)
    );
    let mut out = refuse_any(DIALECT, &others, &format!("unknown index, trigger or column on {name}"));

    let values = table.columns.iter().map(|column| {
        let value = column.value(DIALECT);
        if let Some((old, new)) = table.remarked().filter(|(_, new)| *new == column.new) {
            let mark = tombstone::mark(DIALECT, (plan, table), (old, new), (&table.new.name, table.old.key.iter()));
            return format!("CASE WHEN {} THEN {value} ELSE {mark} END", ddl::is_unmarked(DIALECT, old));
        }
        match column.old.and_then(|old| rounding(&old.ty, &column.new.ty)) {
            Some(scale) => super::DIALECT.changes().rounded(&value, scale),
            None => value,
        }
    });
    let names: Vec<String> = table.new.columns.iter().map(|ColumnSchema { name, .. }| name.clone()).collect();
    out.push(format!("CREATE TABLE {REBUILT} {}", ddl::table_body(DIALECT, table.new, &table.new.foreign_keys)));
    out.push(format!(
        "INSERT INTO {REBUILT} ({})\n    SELECT {} FROM {quoted}",
        ddl::quoted_list(DIALECT, &names),
        values.collect::<Vec<_>>().join(", ")
    ));
    if table.new.columns.iter().any(|column| column.serial) {
        // Or the keys of the last rows that were deleted would be given out again.
        out.push(format!("DELETE FROM sqlite_sequence WHERE name = '{REBUILT}'"));
        out.push(format!(
            "INSERT INTO sqlite_sequence SELECT '{REBUILT}', seq FROM sqlite_sequence WHERE name = {}",
            text(name)
        ));
    }
    // The old way of renaming does not look at views, which now name a table that is not there.
    out.extend([format!("DROP TABLE {quoted}"), "PRAGMA legacy_alter_table = ON".to_owned()]);
    out.extend([format!("ALTER TABLE {REBUILT} RENAME TO {quoted}"), "PRAGMA legacy_alter_table = OFF".to_owned()]);
    out.extend(table.new.indexes.iter().map(|index| ddl::create_index(DIALECT, table.new, index, false)));
    out
}
