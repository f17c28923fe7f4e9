//! Migrations: written from the difference between the structs and a snapshot, and run.
//!
//! `plan` finds what changed and what the user must first agree to. `checks`, and each backend's `changes`, turn that into SQL.

pub(crate) mod alter;
pub(crate) mod checks;
mod command;
pub(crate) mod conversion;
mod folder;
pub(crate) mod plan;
pub(crate) mod refusal;
mod run;
pub(crate) mod tombstone;

pub use command::{Project, USAGE};
pub use run::Migrations;
pub use run::run_pending;

use plan::{MigrationPlan, TableChange};

use crate::database::Dialect;
use crate::schema::{ForeignKey, TableSchema, ddl, search_index};

/// The text of one `up.sql` or `down.sql`.
fn script(dialect: Dialect, plan: &MigrationPlan<'_>) -> String {
    let changes = |part: &MigrationPlan<'_>| dialect.changes().changes(part, plan);
    // Where marks change, the deletion log must be there before the first and until the last.
    let (mut first, mut rest, mut last) = (MigrationPlan::default(), plan.clone(), MigrationPlan::default());
    if plan.surviving.iter().any(|table| table.remarked().is_some()) {
        first.created = rest.created.extract_if(.., |table| tombstone::is_deletion_log(table)).collect();
        last.dropped = rest.dropped.extract_if(.., |table| tombstone::is_deletion_log(table)).collect();
    }
    // A search index goes first and comes back last, so that it is in the way of nothing.
    let changed = || plan.surviving.iter().filter(|table| !search_index_stays(dialect, plan, table));
    let gone = plan.dropped.iter().copied().chain(changed().map(|table| table.old));
    let new = plan.created.iter().copied().chain(changed().map(|table| table.new));
    let statements = [
        checks::statements(dialect, plan),
        gone.flat_map(|table| search_index::drop(dialect, table)).collect(),
        changes(&first),
        tombstone::save_moments(dialect, plan),
        changes(&rest),
        tombstone::update_deletion_log(dialect, plan),
        changes(&last),
        new.flat_map(|table| search_index::create(dialect, table)).collect(),
    ]
    .concat();
    dialect.changes().script(statements).iter().map(|statement| format!("{statement};\n")).collect()
}

fn search_index_stays(dialect: Dialect, plan: &MigrationPlan<'_>, table: &TableChange<'_>) -> bool {
    (&table.old.name, &table.old.searched) == (&table.new.name, &table.new.searched)
        && table.new.searched.iter().all(|column| alter::is_untouched(table, column))
        && dialect.changes().keeps_triggers(plan, table)
}

/// Creates the plan's new tables, with the foreign keys that `is_inline` picks.
pub(crate) fn create_tables(
    dialect: Dialect,
    plan: &MigrationPlan<'_>,
    is_inline: impl Fn(&TableSchema, &ForeignKey) -> bool,
) -> Vec<String> {
    let each = plan.created.iter().flat_map(|&table| {
        let body = ddl::table_body(dialect, table, table.foreign_keys.iter().filter(|key| is_inline(table, key)));
        let create = format!(
            "CREATE TABLE {}{} {body}",
            if plan.is_first { "IF NOT EXISTS " } else { "" },
            table.name.quoted(dialect)
        );
        let indexes = table.indexes.iter().filter(|_| !dialect.facts().keeps_indexes_in_table);
        ddl::create_schema(dialect, &table.name)
            .into_iter()
            .chain([create])
            .chain(indexes.map(move |index| ddl::create_index(dialect, table, index, plan.is_first)))
    });
    each.collect()
}
