//! The statements by which a migration stops itself.

use crate::database::Dialect;

const MAX_MESSAGE_BYTES: usize = 63;

/// Fails, with `message` as the name of the broken constraint, if `rows` has any. It follows `FROM`.
pub(crate) fn refuse_any(dialect: Dialect, rows: &str, message: &str) -> Vec<String> {
    let name: String =
        message.char_indices().take_while(|(at, c)| at + c.len_utf8() <= MAX_MESSAGE_BYTES).map(|(_, c)| c).collect();
    let key = if dialect.facts().may_require_primary_key { " PRIMARY KEY" } else { "" };
    let create = format!(
        "CREATE TEMPORARY TABLE resource_check (found BIGINT{key}, CONSTRAINT {} CHECK (found = 0))",
        dialect.quote(name.trim_end())
    );
    let (insert, drop) =
        (format!("INSERT INTO resource_check SELECT COUNT(*) FROM {rows}"), "DROP TABLE resource_check".to_owned());
    // On MySQL, one that failed is still there.
    let clear =
        (!dialect.facts().has_transactional_ddl).then(|| "DROP TEMPORARY TABLE IF EXISTS resource_check".to_owned());
    clear.into_iter().chain([create, insert, drop]).collect()
}
