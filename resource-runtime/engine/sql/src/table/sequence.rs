//! A PostgreSQL sequence that lags behind its table, as it does after rows were loaded with their keys.

use resource_core::error::Error;
use resource_core::value::{Kind, Value};

use super::Table;
use crate::database::Session;
use crate::database::statement::Statement;

/// The sequence that counts up for a column: by its default, or as its identity.
const SEQUENCE: &str = "SELECT seqrelid::regclass::text FROM pg_sequence, pg_attribute a \
    WHERE a.attrelid = to_regclass(?) AND a.attname = ?::text AND seqincrement > 0 AND seqrelid IN ( \
        SELECT refobjid FROM pg_depend JOIN pg_attrdef d ON classid = 'pg_attrdef'::regclass AND objid = d.oid \
        WHERE adrelid = a.attrelid AND adnum = a.attnum \
        UNION SELECT objid FROM pg_depend WHERE refobjid = a.attrelid AND refobjsubid = a.attnum AND deptype = 'i')";

/// Finds the key's sequence, and warns if it lags. That stops no program: reads work, and so do many creates.
pub(crate) fn inspect_sequence(table: &mut Table, session: &mut Session) {
    let ([key], true) = (table.description.key, table.dialect.facts().has_sequences) else { return };
    let mut ask = |statement: Statement, kind| session.load(&statement.unprepared(), &[kind]).ok()?.pop()?.pop();
    let names = [table.name.as_str(), table.description.fields[*key].column];
    let Some(Value::Text(sequence)) = ask(Statement::with_texts(SEQUENCE, &names), Kind::Text) else { return };
    let (routes, greatest) = (table.description.routes, greatest_key(table));
    let lags = Statement::new(&format!("SELECT {greatest} >= last_value::numeric + is_called::int FROM {sequence}"));
    table.sequence = Some(sequence);
    let is_used = table.description.fields[*key].is_generated_key() && (routes.create || routes.are_all_off());
    if is_used && ask(lags, Kind::Bool) == Some(Value::Bool(true)) {
        resource_core::logging::warn_at_start(&key_in_use(table));
    }
}

fn greatest_key(table: &Table) -> String {
    format!("(SELECT max({}) FROM {})", table.columns[table.description.key[0]].name, table.name)
}

/// For the log: the database gives new rows keys that others have.
pub(crate) fn key_in_use(table: &Table) -> String {
    match &table.sequence {
        Some(sequence) => format!(
            "the sequence {sequence} is behind the keys in {}, so creates will fail. Mend it with: SELECT setval('{}', {});",
            table.name,
            sequence.replace('\'', "''"),
            greatest_key(table)
        ),
        None => format!("the database gave a new row of {} a key that another has", table.name),
    }
}

/// Makes sure that the database will generate no key up to `key`. Only a PostgreSQL sequence does not see to that itself.
pub fn reserve_keys_up_to(table: &Table, session: &mut Session, key: i64) -> Result<(), Error> {
    /// Others may draw this many keys between our look at the sequence and our setting it, which must not set it back.
    const LONGEST_WALK: i64 = 100_000;
    let Some(sequence) = &table.sequence else { return Ok(()) };
    let named = format!("'{}'", sequence.replace('\'', "''"));
    let mut ask = |sql: String| session.load(&Statement::new(&sql).unprepared(), &[Kind::I64]);
    // Two that set it take turns.
    ask(format!("SELECT 1::bigint FROM pg_advisory_xact_lock('pg_class'::regclass::int, {named}::regclass::int)"))?;
    let gap = ask(format!("SELECT {key} - last_value + 1 - is_called::int FROM {sequence}"))?;
    match gap.concat()[..] {
        [Value::Int(..=0)] => Ok(()),
        [Value::Int(gap @ ..=LONGEST_WALK)] => {
            ask(format!("SELECT max(nextval({named})) FROM generate_series(1, {gap})")).map(drop)
        }
        _ => ask(format!("SELECT setval({named}, {key})")).map(drop),
    }
}
