//! How each backend is asked about a table.

/// Each takes the schema (or '') and the table. Columns of `indexes`: name, unique, partial,
/// column ('' for an expression), source.
pub(super) struct CatalogQueries {
    /// The members of a `CatalogColumn`, in their order.
    pub columns: &'static str,
    pub indexes: &'static str,
    /// Rows of a kind (such as `view`, `check` or `trigger`), a name and a source.
    pub objects: &'static str,
    /// A row for each column of each: the name, the column, the parent's schema ('' for the default), table and column, and `ON DELETE`.
    pub foreign_keys: &'static str,
}

pub(super) const SQLITE: CatalogQueries = CatalogQueries {
    columns: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?), \
        c AS (SELECT x.* FROM target, pragma_table_xinfo(target.name, target.owner) x) \
        SELECT name, type, NOT `notnull`, \
            COALESCE(upper(dflt_value), 'NULL') <> 'NULL' OR hidden > 1 \
                OR (pk = 1 AND upper(type) = 'INTEGER' AND (SELECT max(pk) FROM c) = 1), \
            EXISTS (SELECT 1 FROM sqlite_master m, target WHERE m.name = target.name COLLATE NOCASE \
                AND (m.type = 'view' OR m.sql LIKE '%collate%')), \
              pk = 1 AND upper(type) = 'INTEGER' AND dflt_value IS NULL AND (SELECT max(pk) FROM c) = 1, '', \
        hidden > 1, dflt_value, '', '', '', 1 \
        FROM c ORDER BY cid",
    indexes: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?) \
        SELECT l.name, l.`unique`, l.partial, COALESCE(i.name, ''), \
            (SELECT sql FROM sqlite_master WHERE name = l.name), i.seqno \
        FROM target, pragma_index_list(target.name, target.owner) l, pragma_index_info(l.name, target.owner) i \
        UNION ALL SELECT '', 1, 0, x.name, '', x.pk FROM target, pragma_table_info(target.name, target.owner) x WHERE pk > 0 \
        ORDER BY 1, 6",
    objects: "SELECT type, name, sql FROM sqlite_master WHERE ? IS NOT NULL AND tbl_name = ? COLLATE NOCASE",
    foreign_keys: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?) \
        SELECT f.id, f.`from`, '', f.`table`, \
        COALESCE(f.`to`, (SELECT p.name FROM pragma_table_info(f.`table`) p WHERE p.pk = f.seq + 1)), f.on_delete \
        FROM target, pragma_foreign_key_list(target.name, target.owner) f ORDER BY f.id, f.seq",
};

pub(super) const POSTGRES: CatalogQueries = CatalogQueries {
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

macro_rules! mysql_queries {
    ($checks:literal) => {
        CatalogQueries {
            columns: "SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE = 'YES', \
                    COALESCE(COLUMN_DEFAULT, 'NULL') <> 'NULL' OR EXTRA LIKE '%auto_increment%' OR EXTRA LIKE '%GENERATED%', \
                    COALESCE(COLLATION_NAME NOT IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin'), 0), EXTRA LIKE '%auto_increment%', \
                    COALESCE(CHARACTER_SET_NAME, ''), COALESCE(GENERATION_EXPRESSION, '') <> '', \
                IF(EXTRA LIKE '%DEFAULT_GENERATED%', NULL, COLUMN_DEFAULT), COLUMN_COMMENT, '', '', 1 \
                FROM information_schema.COLUMNS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION",
            indexes: "SELECT INDEX_NAME, NON_UNIQUE = 0, 0, COALESCE(COLUMN_NAME, ''), '' FROM information_schema.STATISTICS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY 1, SEQ_IN_INDEX",
            objects: concat!(
                "SELECT 'view', '', '' FROM information_schema.VIEWS \
                    WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? \
                UNION ALL SELECT 'untransactional', '', '' FROM information_schema.TABLES JOIN information_schema.ENGINES USING (ENGINE) \
                    WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? AND TRANSACTIONS = 'NO' \
                UNION ALL SELECT 'trigger', CAST(TRIGGER_NAME AS BINARY), '' FROM information_schema.TRIGGERS \
                    WHERE EVENT_OBJECT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND EVENT_OBJECT_TABLE = ? \
                UNION ALL SELECT 'check', CAST(CONSTRAINT_NAME AS BINARY), CAST(CHECK_CLAUSE AS BINARY) \
                    FROM information_schema.CHECK_CONSTRAINTS ",
                $checks,
                " WHERE CONSTRAINT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ?"
            ),
            foreign_keys: "SELECT k.CONSTRAINT_NAME, k.COLUMN_NAME, NULLIF(k.REFERENCED_TABLE_SCHEMA, DATABASE()), k.REFERENCED_TABLE_NAME, \
                k.REFERENCED_COLUMN_NAME, r.DELETE_RULE FROM information_schema.KEY_COLUMN_USAGE k \
                LEFT JOIN information_schema.REFERENTIAL_CONSTRAINTS r ON r.CONSTRAINT_NAME = k.CONSTRAINT_NAME \
                    AND r.CONSTRAINT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND r.TABLE_NAME = ? \
                WHERE k.TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND k.TABLE_NAME = ? AND k.REFERENCED_TABLE_NAME IS NOT NULL \
                ORDER BY 1, k.ORDINAL_POSITION",
        }
    };
}

pub(super) const MARIADB: CatalogQueries = mysql_queries!("");
pub(super) const MYSQL: CatalogQueries =
    mysql_queries!("JOIN information_schema.TABLE_CONSTRAINTS USING (CONSTRAINT_SCHEMA, CONSTRAINT_NAME)");
