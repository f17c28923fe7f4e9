//! A plan as `ALTER TABLE` statements, for PostgreSQL and MySQL.

use super::plan::{ColumnChange, MigrationPlan, TableChange};
use super::{create_tables, tombstone};
use crate::database::Dialect;
use crate::dialect::changes::AltersInPlace;
use crate::schema::{ColumnSchema, ForeignKey, IndexSchema, LIVE_COLUMN, QualifiedName, TableSchema, ddl};

/// Constraints that change come off first and go on last, so that none is in the way of a column.
/// `plan` is the part of `whole` to write.
pub(crate) fn statements(
    (dialect, backend): (Dialect, &dyn AltersInPlace),
    plan: &MigrationPlan<'_>,
    whole: &MigrationPlan<'_>,
) -> Vec<String> {
    let alter = |table: &TableSchema, step: String| format!("ALTER TABLE {} {step}", table.name.quoted(dialect));
    let drop_key = |table: &TableSchema, key| {
        alter(
            table,
            format!("DROP {} {}", backend.foreign_key_noun(), dialect.quote(&ddl::foreign_key_name(&table.name, key))),
        )
    };
    let add_key =
        |table: &TableSchema, key| alter(table, format!("ADD {}", ddl::foreign_key(dialect, &table.name, key)));
    let mut out = Vec::new();

    for &table in &plan.dropped {
        out.extend(table.foreign_keys.iter().map(|key| drop_key(table, key)));
    }
    for table in &plan.surviving {
        out.extend(
            table
                .old
                .foreign_keys
                .iter()
                .filter(|key| !key_stays(dialect, plan, table, key))
                .map(|key| drop_key(table.old, key)),
        );
    }
    out.extend(plan.dropped.iter().map(|table| format!("DROP TABLE {}", table.name.quoted(dialect))));
    for table in &plan.surviving {
        let on = if dialect.facts().keeps_indexes_in_table {
            format!(" ON {}", table.old.name.quoted(dialect))
        } else {
            String::new()
        };
        let gone = table.old.indexes.iter().filter(|index| !index_stays(dialect, table, index));
        out.extend(gone.map(|index| {
            let schema = table.old.name.schema.clone().filter(|_| !dialect.facts().keeps_indexes_in_table);
            format!(
                "DROP INDEX {}{on}",
                QualifiedName { schema, table: ddl::index_name(&table.old.name, index) }.quoted(dialect)
            )
        }));
        let (old, new) = (&table.old.name, &table.new.name);
        out.extend(ddl::create_schema(dialect, new).filter(|_| old.schema != new.schema));
        out.extend(backend.move_table(old, new));
        let [old_live, new_live] =
            [table.old, table.new].map(|side| ddl::live_column(dialect, side).filter(|_| !tombstone_stays(table)));
        out.extend(old_live.map(|_| alter(table.new, format!("DROP COLUMN {LIVE_COLUMN}"))));
        out.extend(change_columns((dialect, backend), whole, table));
        out.extend(new_live.map(|column| alter(table.new, format!("ADD COLUMN {column}"))));
        let added = table.new.indexes.iter().filter(|index| !index_stays(dialect, table, index));
        out.extend(added.map(|index| ddl::create_index(dialect, table.new, index, false)));
    }

    let place = |name| plan.created.iter().position(|created| created.name == name);
    let is_inline = |table: &TableSchema, key: &ForeignKey| {
        place(key.parent.clone()) < place(table.name.clone()) || table.can_hold_at_once(key)
    };
    out.extend(create_tables(dialect, plan, is_inline));
    for &table in &plan.created {
        for key in table.foreign_keys.iter().filter(|key| !is_inline(table, key)) {
            let add = add_key(table, key);
            out.extend(if plan.is_first { backend.add_key_again(table, key, add) } else { vec![add] });
        }
    }
    for table in &plan.surviving {
        out.extend(
            table
                .new
                .foreign_keys
                .iter()
                .filter(|key| !key_stays(dialect, plan, table, key))
                .map(|key| add_key(table.new, key)),
        );
    }
    out
}

fn change_columns(
    (dialect, backend): (Dialect, &dyn AltersInPlace),
    plan: &MigrationPlan<'_>,
    table: &TableChange<'_>,
) -> Vec<String> {
    let name = table.new.name.quoted(dialect);
    let drop = |column: &str| format!("ALTER TABLE {name} DROP COLUMN {}", dialect.quote(column));
    let marks = table.remarked();
    // The old mark is needed until the new one is filled.
    let is_mark = |column: &ColumnSchema| marks.is_some_and(|(old, _)| old == column);
    let mut out: Vec<_> =
        table.dropped.iter().filter(|column| !is_mark(column)).map(|column| drop(&column.name)).collect();
    let mut going = table.dropped.iter().find(|column| is_mark(column)).map(|&column| column.clone());
    if let Some(column) = going.as_mut().filter(|column| table.column(&column.name).is_some()) {
        let taken = dialect.quote(&std::mem::replace(&mut column.name, "resource_old_mark".to_owned()));
        out.push(format!("ALTER TABLE {name} RENAME COLUMN {taken} TO {}", column.name));
    }
    // A new column may take the name that a renamed one had.
    let (kept, added): (Vec<_>, Vec<_>) = table.columns.iter().partition(|column| column.old.is_some());
    out.extend(kept.iter().chain(&added).flat_map(|column| change_column((dialect, backend), &name, column)));
    let old =
        going.as_ref().or_else(|| kept.iter().find(|column| column.old.is_some_and(is_mark)).map(|column| column.new));
    if let Some((old, (_, new))) = old.zip(marks) {
        let mark = tombstone::mark(dialect, (plan, table), (old, new), (&table.new.name, table.new.key.iter()));
        out.push(format!(
            "UPDATE {name} SET {} = {mark}\n    WHERE NOT ({})",
            dialect.quote(&new.name),
            ddl::is_unmarked(dialect, old)
        ));
    }
    out.extend(going.map(|column| drop(&column.name)));
    out
}

fn tombstone_stays(table: &TableChange<'_>) -> bool {
    table.old.tombstone == table.new.tombstone && table.new.tombstone.iter().all(|name| is_untouched(table, name))
}

pub(crate) fn is_untouched(table: &TableChange<'_>, column: &str) -> bool {
    table
        .column(column)
        .is_some_and(|change| change.old.is_some_and(|old| old.name == change.new.name && old.ty == change.new.ty))
}

fn index_stays(dialect: Dialect, table: &TableChange<'_>, index: &IndexSchema) -> bool {
    let is_same =
        ddl::create_index(dialect, table.old, index, false) == ddl::create_index(dialect, table.new, index, false);
    is_same
        && table.old.indexes.contains(index)
        && table.new.indexes.contains(index)
        && index.columns.iter().all(|name| table.keeps_name(name))
        && (!index.unique || tombstone_stays(table))
}

fn key_stays(dialect: Dialect, plan: &MigrationPlan<'_>, table: &TableChange<'_>, key: &ForeignKey) -> bool {
    let is_same = table.old.name == table.new.name
        && plan.keeps_name(&key.parent)
        && table.old.foreign_keys.contains(key)
        && table.new.foreign_keys.contains(key);
    let parent_stays = plan
        .surviving
        .iter()
        .filter(|surviving| surviving.old.name == key.parent)
        .all(|parent| key.parent_columns().iter().all(|column| is_untouched(parent, column)));
    // MySQL holds on to the index under a foreign key.
    let mut under = table
        .old
        .indexes
        .iter()
        .filter(|index| dialect.facts().keeps_indexes_in_table && index.columns[0] == key.column);
    is_same
        && parent_stays
        && key.columns().iter().all(|column| is_untouched(table, column))
        && under.all(|index| index_stays(dialect, table, index))
}

fn change_column(
    (dialect, backend): (Dialect, &dyn AltersInPlace),
    table: &str,
    change: &ColumnChange<'_>,
) -> Vec<String> {
    let (new, name) = (change.new, dialect.quote(&change.new.name));
    let alter = |step: String| format!("ALTER TABLE {table} {step}");
    let mut out = Vec::new();
    let Some(old) = change.old else {
        // The rows that exist get the fill by way of a default.
        let filled = ColumnSchema { default: change.fill.clone(), ..new.clone() };
        return [alter(format!("ADD COLUMN {}", ddl::column(dialect, &filled)))]
            .into_iter()
            .chain(backend.redefine(&filled, new).into_iter().map(alter))
            .collect();
    };
    out.extend((old.name != new.name).then(|| alter(format!("RENAME COLUMN {} TO {name}", dialect.quote(&old.name)))));
    let old = ColumnSchema { name: new.name.clone(), ..old.clone() };
    // The fill is of the new type, and NOT NULL can only follow it.
    let between = ColumnSchema { nullable: new.nullable || change.fill.is_some(), ..new.clone() };
    out.extend(backend.redefine(&old, &between).into_iter().map(alter));
    out.extend(change.fill.iter().map(|fill| {
        format!("UPDATE {table} SET {name} = {} WHERE {name} IS NULL", ddl::literal(dialect, &new.ty, fill))
    }));
    out.extend(backend.redefine(&between, new).into_iter().map(alter));
    out
}
