//! What the database says of a table.

use crate::database::statement::Statement;
use crate::database::{Dialect, Session};
use crate::error::Error;
use crate::model::{Description, TableName};
use crate::value::{Kind, Value};

/// On MySQL, which has no partial index, this generated column is null in deleted rows, and so
/// takes them out of a unique index.
pub(super) const LIVE_COLUMN: &str = "resource_live";

pub(super) struct Name {
    pub schema: Option<String>,
    pub table: String,
}

impl Name {
    pub(super) fn of(description: &Description) -> Self {
        let (schema, table) = match description.table {
            TableName::Own(table) => (None, table.to_owned()),
            TableName::Declared(name) => name(),
        };
        Self { schema, table }
    }

    pub(super) fn quoted(&self, dialect: Dialect) -> String {
        let parts = self.schema.iter().chain([&self.table]);
        parts.map(|part| dialect.quote(part)).collect::<Vec<_>>().join(".")
    }
}

pub(super) struct Catalog {
    dialect: Dialect,
    pub columns: Vec<CatalogColumn>,
    pub indexes: Vec<Index>,
    /// Each CHECK constraint's name and expression.
    pub checks: Vec<(String, String)>,
    /// Each trigger's source, where the database gives it.
    pub triggers: Vec<String>,
    pub is_view: bool,
}

pub(super) struct CatalogColumn {
    pub name: String,
    pub declared_type: String,
    pub nullable: bool,
    /// The database fills it in when an insert leaves it out.
    pub has_default: bool,
    /// Its collation may take different texts for equal.
    pub loose: bool,
}

pub(super) struct Index {
    pub name: String,
    pub unique: bool,
    /// It leaves out some rows, or is over an expression of its columns.
    pub qualified: bool,
    pub columns: Vec<String>,
}

/// Each takes the schema (or '') and the table. Columns of `indexes`: name, unique, partial,
/// column ('' for an expression), source.
struct Queries {
    columns: &'static str,
    indexes: &'static str,
    /// Rows of a kind (`view`, `check`, `trigger` or `table`), a name and a source.
    objects: &'static str,
}

const SQLITE: Queries = Queries {
    columns: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?), \
        c AS (SELECT x.* FROM target, pragma_table_xinfo(target.name, target.owner) x) \
        SELECT name, type, NOT `notnull`, \
            COALESCE(upper(dflt_value), 'NULL') <> 'NULL' OR hidden > 1 \
                OR (pk = 1 AND upper(type) = 'INTEGER' AND (SELECT max(pk) FROM c) = 1), \
            EXISTS (SELECT 1 FROM sqlite_master m, target WHERE m.name = target.name COLLATE NOCASE \
                AND (m.type = 'view' OR m.sql LIKE '%collate%')) \
        FROM c ORDER BY cid",
    indexes: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?) \
        SELECT l.name, l.`unique`, l.partial, COALESCE(i.name, ''), \
            (SELECT sql FROM sqlite_master WHERE name = l.name), i.seqno \
        FROM target, pragma_index_list(target.name, target.owner) l, pragma_index_info(l.name, target.owner) i \
        UNION ALL SELECT '', 1, 0, x.name, '', x.pk FROM target, pragma_table_info(target.name, target.owner) x WHERE pk > 0 \
        ORDER BY 1, 6",
    objects: "SELECT type, name, sql FROM sqlite_master WHERE ? IS NOT NULL AND tbl_name = ? COLLATE NOCASE",
};

const POSTGRES: Queries = Queries {
    columns: "SELECT a.attname::text, \
            CASE t.typtype WHEN 'e' THEN 'enum' WHEN 'd' THEN format_type(t.typbasetype, t.typtypmod) \
                ELSE format_type(a.atttypid, a.atttypmod) END, \
            NOT a.attnotnull, a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL, \
            t.typname = 'citext' OR COALESCE(NOT o.collisdeterministic, false) \
        FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid LEFT JOIN pg_collation o ON o.oid = a.attcollation \
        WHERE a.attrelid = to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) \
            AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum",
    indexes: "SELECT c.relname::text, i.indisunique, i.indpred IS NOT NULL, COALESCE(a.attname::text, ''), \
            pg_get_indexdef(i.indexrelid) \
        FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid \
            CROSS JOIN unnest(i.indkey) WITH ORDINALITY k (attnum, place) \
            LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum \
        WHERE i.indrelid = to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) \
            AND k.place <= i.indnkeyatts ORDER BY 1, k.place",
    objects: "WITH target AS (SELECT to_regclass(concat_ws('.', quote_ident(NULLIF(?, '')), quote_ident(?))) AS oid) \
        SELECT 'view', '', '' FROM pg_class c, target WHERE c.oid = target.oid AND relkind IN ('v', 'm', 'f') \
        UNION ALL SELECT 'check', conname::text, pg_get_constraintdef(c.oid) \
            FROM pg_constraint c, target WHERE conrelid = target.oid AND contype = 'c' \
        UNION ALL SELECT 'trigger', tgname::text, '' FROM pg_trigger, target WHERE tgrelid = target.oid AND NOT tgisinternal",
};

macro_rules! mysql_queries {
    ($checks:literal) => {
        Queries {
            columns: "SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE = 'YES', \
                    COALESCE(COLUMN_DEFAULT, 'NULL') <> 'NULL' OR EXTRA LIKE '%auto_increment%' OR EXTRA LIKE '%GENERATED%', \
                    COALESCE(COLLATION_NAME NOT IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin'), 0) \
                FROM information_schema.COLUMNS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION",
            indexes: "SELECT INDEX_NAME, NON_UNIQUE = 0, 0, COALESCE(COLUMN_NAME, ''), '' FROM information_schema.STATISTICS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY 1, SEQ_IN_INDEX",
            objects: concat!(
                "SELECT 'view', '', '' FROM information_schema.VIEWS \
                    WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? \
                UNION ALL SELECT 'trigger', TRIGGER_NAME, '' FROM information_schema.TRIGGERS \
                    WHERE EVENT_OBJECT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND EVENT_OBJECT_TABLE = ? \
                UNION ALL SELECT 'check', CONSTRAINT_NAME, CHECK_CLAUSE FROM information_schema.CHECK_CONSTRAINTS ",
                $checks,
                " WHERE CONSTRAINT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ?"
            ),
        }
    };
}

const MARIADB: Queries = mysql_queries!("");
const MYSQL: Queries =
    mysql_queries!("JOIN information_schema.TABLE_CONSTRAINTS USING (CONSTRAINT_SCHEMA, CONSTRAINT_NAME)");

impl Catalog {
    /// `None` if there is no such table or view.
    pub(super) fn read(session: &mut Session, name: &Name) -> Result<Option<Self>, Error> {
        use Kind::{Bool, Text};
        let dialect = session.dialect;
        let queries = match dialect {
            Dialect::Sqlite => SQLITE,
            Dialect::Postgres => POSTGRES,
            Dialect::Mysql => MYSQL,
            Dialect::Mariadb => MARIADB,
        };
        let names = [name.schema.as_deref().unwrap_or_default(), &name.table].repeat(3);
        let mut ask = |sql, kinds: &[Kind]| session.load(&Statement::with_texts(sql, &names).unprepared(), kinds);
        let text = |value: &Value| if value.is_null() { String::new() } else { value.to_string() };
        let flag = |value: &Value| *value == Value::Bool(true);

        let columns = ask(queries.columns, &[Text, Text, Bool, Bool, Bool])?.into_iter().map(|row| CatalogColumn {
            name: text(&row[0]),
            declared_type: text(&row[1]),
            nullable: flag(&row[2]),
            has_default: flag(&row[3]),
            loose: flag(&row[4]),
        });
        let columns: Vec<_> = columns.collect();
        if columns.is_empty() {
            return Ok(None);
        }
        let mut catalog =
            Self { dialect, columns, indexes: Vec::new(), checks: Vec::new(), triggers: Vec::new(), is_view: false };

        for parts in ask(queries.indexes, &[Text, Bool, Bool, Text, Text])?.chunk_by(|a, b| a[0] == b[0]) {
            let named: Vec<String> = parts.iter().map(|part| text(&part[3])).collect();
            let mut columns: Vec<String> = named.iter().filter(|&name| name != LIVE_COLUMN).cloned().collect();
            let first = &parts[0];
            if named.iter().any(String::is_empty) {
                let source = text(&first[4]);
                columns = catalog.columns_in(source.find('(').map_or("", |open| parenthesized(&source[open..])));
            }
            let qualified = flag(&first[2]) || columns != named || named.iter().any(String::is_empty);
            catalog.indexes.push(Index { name: text(&first[0]), unique: flag(&first[1]), qualified, columns });
        }
        for row in ask(queries.objects, &[Text, Text, Text])? {
            match text(&row[0]).as_str() {
                "view" => catalog.is_view = true,
                "check" => catalog.checks.push((text(&row[1]), text(&row[2]))),
                "trigger" => catalog.triggers.push(text(&row[2])),
                "table" => catalog.checks.extend(named_checks(&text(&row[2]))),
                _ => {}
            }
        }
        Ok(Some(catalog))
    }

    pub(super) fn same_name(&self, left: &str, right: &str) -> bool {
        if self.dialect == Dialect::Postgres { left == right } else { left.eq_ignore_ascii_case(right) }
    }

    pub(super) fn column(&self, name: &str) -> Option<&CatalogColumn> {
        self.columns.iter().find(|column| self.same_name(&column.name, name))
    }

    /// The columns that a piece of SQL mentions, outside its string literals.
    pub(super) fn columns_in(&self, sql: &str) -> Vec<String> {
        let code = sql.split('\'').step_by(2).collect::<Vec<_>>().join(" ").to_lowercase();
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let mentions = |name: &str| {
            let mut places = code.match_indices(name).map(|(at, _)| (&code[..at], &code[at + name.len()..]));
            places.any(|(before, after)| {
                !before.ends_with(is_word) && !after.starts_with(is_word) && !after.starts_with('(')
            })
        };
        self.columns
            .iter()
            .filter(|column| mentions(&column.name.to_lowercase()))
            .map(|column| column.name.clone())
            .collect()
    }

    /// Whether the database keeps `columns` unique: by an index on all of them, or on some.
    pub(super) fn keeps_unique(&self, columns: &[&str]) -> bool {
        let within =
            |index: &Index| index.columns.iter().all(|own| columns.iter().any(|name| self.same_name(own, name)));
        self.indexes.iter().any(|index| index.unique && !index.columns.is_empty() && within(index))
    }

    /// The indexes over all rows that start with `columns`.
    pub(super) fn leading_with<'a>(&'a self, columns: &'a [&str]) -> impl Iterator<Item = &'a Index> {
        self.indexes.iter().filter(|index| {
            let leads = columns.iter().zip(&index.columns).all(|(name, own)| self.same_name(own, name));
            leads && !index.qualified && index.columns.len() >= columns.len()
        })
    }
}

/// The text from a leading `(` to the `)` that closes it.
fn parenthesized(sql: &str) -> &str {
    let mut open = 0;
    let closes = |c: char| {
        open += i32::from(c == '(') - i32::from(c == ')');
        open == 0
    };
    sql.find(closes).map_or(sql, |end| &sql[..end])
}

/// SQLite keeps its constraints only as the text of `CREATE TABLE`.
fn named_checks(table: &str) -> Vec<(String, String)> {
    let upper = table.to_ascii_uppercase();
    let checks = upper.match_indices("CONSTRAINT").filter_map(|(at, keyword)| {
        let rest = &table[at + keyword.len()..];
        let open = rest.find('(')?;
        let head = rest[..open].trim_end();
        let (name, keyword) = head.split_at_checked(head.len().checked_sub("CHECK".len())?)?;
        let name = name.trim().trim_matches(['`', '"', '[', ']']);
        keyword.eq_ignore_ascii_case("CHECK").then(|| (name.to_owned(), parenthesized(&rest[open..]).to_owned()))
    });
    checks.collect()
}
