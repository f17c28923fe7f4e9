//! The connections, catalog and errors of PostgreSQL.

use std::time::Duration;

use diesel::result::DatabaseErrorInformation;
use resource_core::error::Error;

use super::Postgres;
use crate::database::Session;
use crate::dialect::driver::{CatalogQueries, Driver, ProcessList, Violated};

impl Driver for Postgres {
    fn timeouts(&self, timeout: Option<Duration>) -> String {
        // libpq prints notices on standard error.
        format!(
            "SET client_min_messages = warning; SET statement_timeout = {}",
            timeout.unwrap_or_default().as_millis()
        )
    }

    fn process_list(&self) -> Option<ProcessList> {
        Some(ProcessList {
            identify: "SELECT pg_backend_pid(), ''",
            by_id: "pg_stat_activity WHERE ? = '' AND pid",
            is_running: " AND state = 'active'",
            cancel: ["SELECT pg_cancel_backend(", ")"],
        })
    }

    fn schema_lock(&self) -> Option<[&'static str; 2]> {
        Some([BEGIN_WITHOUT_TIMEOUTS, "SELECT pg_try_advisory_xact_lock(8243121584873432933)"])
    }

    fn catalog_queries(&self) -> CatalogQueries {
        CATALOG
    }

    fn tells_generated_keys(&self, _: &mut Session) -> Result<bool, Error> {
        Ok(true)
    }

    fn upper_half(&self, session: &mut Session, encoding: &str) -> Option<String> {
        let mut ask = |sql: String| session.load_text(&sql);
        ask("SELECT '' WHERE pg_encoding_max_length(pg_char_to_encoding(getdatabaseencoding())) = 1".to_owned())
            .filter(|_| encoding != "SQL_ASCII")?;
        // A byte that stands for nothing fails the query, so such a range is halved.
        let (mut all, mut ranges) = (String::new(), vec![(0x80_u8, 0xff_u8)]);
        while let Some((first, last)) = ranges.pop() {
            match ask(format!("SELECT string_agg(chr(byte), '') FROM generate_series({first}, {last}) byte")) {
                Some(characters) => all += &characters,
                None if first < last => {
                    ranges.extend([(first, first.midpoint(last)), (first.midpoint(last) + 1, last)])
                }
                None => {}
            }
        }
        Some(all).filter(|all| !all.is_empty())
    }

    fn may_name_foreign_key(&self, information: &dyn DatabaseErrorInformation, name: &str) -> bool {
        information.constraint_name() == Some(name)
    }

    fn violated_unique<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<Violated<'i>> {
        information.constraint_name().map(Violated::Index)
    }

    fn null_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String> {
        information.column_name().map(str::to_owned)
    }

    fn violated_check<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<&'i str> {
        information.constraint_name()
    }

    fn refused_column(&self, _: &dyn DatabaseErrorInformation) -> Option<String> {
        None
    }
}

const CATALOG: CatalogQueries = CatalogQueries {
    columns: "SELECT a.attname::text, \
            CASE WHEN b.typtype = 'e' THEN 'enum' WHEN b.typname = 'citext' THEN 'citext' \
            WHEN b.typnamespace <> 'pg_catalog'::regnamespace THEN 'user type ' || b.typname ELSE format_type(b.oid, b.typmod) END \
            || b.brackets, \
            NOT a.attnotnull, a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL, \
            b.typname = 'citext' OR COALESCE(NOT o.collisdeterministic, false), \
              (a.attidentity <> '' OR EXISTS (SELECT 1 FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum \
                  AND pg_get_expr(adbin, adrelid) LIKE 'nextval(%')) \
              AND EXISTS (SELECT 1 FROM pg_sequence JOIN pg_depend ON objid = seqrelid \
                  WHERE refobjid = a.attrelid AND refobjsubid = a.attnum AND seqincrement > 0 AND NOT seqcycle), \
            getdatabaseencoding()::text, a.attgenerated <> '' OR a.attidentity = 'a', \
        (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum), \
        col_description(a.attrelid, a.attnum), format_type(b.oid, -1) || b.brackets, \
        CASE WHEN b.has_domain THEN format_type(a.atttypid, a.atttypmod) END, \
        b.typtype IN ('r', 'm') OR EXISTS (SELECT 1 FROM pg_opclass JOIN pg_am m ON m.oid = opcmethod WHERE amname = 'btree' AND opcdefault \
            AND opcintype IN (SELECT b.oid UNION SELECT casttarget FROM pg_cast WHERE castsource = b.oid AND castmethod = 'b' AND castcontext = 'i')) \
        FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid LEFT JOIN pg_collation o ON o.oid = a.attcollation, \
        LATERAL (WITH RECURSIVE chain (oid, typmod, brackets, has_domain, depth) AS (SELECT a.atttypid, a.atttypmod, '', false, 0 \
            UNION ALL SELECT CASE p.typtype WHEN 'd' THEN p.typbasetype ELSE p.typelem END, \
            CASE p.typtype WHEN 'd' THEN p.typtypmod ELSE typmod END, brackets || CASE p.typtype WHEN 'd' THEN '' ELSE '[]' END, \
            has_domain OR p.typtype = 'd', depth + 1 FROM chain JOIN pg_type p USING (oid) \
            WHERE p.typtype = 'd' OR p.oid = (SELECT i.typarray FROM pg_type i WHERE i.oid = p.typelem)) \
            SELECT chain.*, typtype, typname, typnamespace FROM chain JOIN pg_type USING (oid) ORDER BY depth DESC LIMIT 1) b \
        WHERE a.attrelid = to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) \
            AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum",
    indexes: "SELECT c.relname::text, i.indisunique, i.indpred IS NOT NULL, COALESCE(a.attname::text, ''), \
            pg_get_indexdef(i.indexrelid) \
        FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid \
            CROSS JOIN unnest(i.indkey) WITH ORDINALITY k (attnum, place) \
            LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum \
        WHERE i.indrelid = to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) \
            AND k.place <= i.indnkeyatts ORDER BY 1, k.place",
    objects: "WITH RECURSIVE target AS (SELECT to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) AS oid), \
            parts AS (SELECT oid::oid FROM target UNION SELECT inhrelid FROM pg_inherits, parts WHERE inhparent = parts.oid) \
        SELECT 'view', '', '' FROM pg_class c, target WHERE c.oid = target.oid AND relkind IN ('v', 'm', 'f') \
        UNION ALL SELECT 'check', conname::text, pg_get_constraintdef(c.oid) \
            FROM pg_constraint c, target WHERE conrelid = target.oid AND contype = 'c' \
        UNION ALL SELECT 'trigger', tgname::text, '' FROM pg_trigger, parts WHERE tgrelid = parts.oid AND NOT tgisinternal \
        UNION ALL SELECT 'rule', '', '' FROM pg_rewrite, target WHERE ev_class = target.oid AND ev_type <> '1' \
        UNION ALL SELECT 'guarded', '', '' FROM pg_class c, target \
            WHERE c.oid = target.oid AND (relrowsecurity OR NOT has_any_column_privilege(c.oid, 'UPDATE')) \
        UNION ALL SELECT 'exclusion', '', '' FROM pg_constraint, target WHERE conrelid = target.oid AND contype = 'x' \
        UNION ALL SELECT 'inherits', '', '' FROM pg_inherits, target WHERE target.oid IN (inhparent, inhrelid) \
        UNION ALL SELECT 'deferrable', '', '' FROM pg_constraint, parts \
            WHERE conrelid = parts.oid AND condeferrable AND contype IN ('p', 'u', 'x')",
    foreign_keys: "SELECT c.conname::text, a.attname::text, CASE WHEN pg_table_is_visible(p.oid) THEN '' ELSE n.nspname::text END, \
        p.relname::text, b.attname::text, CASE c.confdeltype WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL' WHEN 'd' THEN 'SET DEFAULT' ELSE '' END \
        FROM pg_constraint c CROSS JOIN unnest(c.conkey, c.confkey) WITH ORDINALITY k (own, theirs, place) \
        JOIN pg_attribute a ON a.attrelid = c.conrelid AND a.attnum = k.own JOIN pg_attribute b ON b.attrelid = c.confrelid AND b.attnum = k.theirs \
        JOIN pg_class p ON p.oid = c.confrelid JOIN pg_namespace n ON n.oid = p.relnamespace \
        WHERE c.contype = 'f' AND c.conrelid = to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) \
        AND NOT (p.relispartition AND c.conparentid <> 0) ORDER BY 1, k.place",
};
/// The lock lasts as long as its transaction, which the server must not end. PostgreSQL 17 added the second setting.
const BEGIN_WITHOUT_TIMEOUTS: &str = "BEGIN; SELECT set_config(name, '0', true) FROM pg_settings \
    WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout')";
