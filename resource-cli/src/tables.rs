//! Which tables a database has, and what its catalog says of each.

use resource_core::error::SetupError;
use resource_sql::database::{Dialect, Session};
use resource_sql::schema::QualifiedName;
use resource_sql::table::Catalog;

/// What the options ask for.
pub struct TableChoice {
    pub schemas: Vec<String>,
    pub only: Vec<String>,
    pub excluded: Vec<String>,
}

/// A table or a view.
pub struct FoundTable {
    pub name: QualifiedName,
    pub catalog: Catalog,
    pub comment: String,
    pub primary_index: String,
    /// On SQLite: its `CREATE TABLE`.
    pub source: String,
    /// On PostgreSQL: a column, its enum's schema and name, and one label.
    pub labels: Vec<Vec<String>>,
}

const BOOKKEEPING: [&str; 11] = [
    "__diesel_schema_migrations",
    "_prisma_migrations",
    "_sqlx_migrations",
    "alembic_version",
    "django_migrations",
    "flyway_schema_history",
    "resource_deletions",
    "resource_history",
    "resource_history_positions",
    "resource_idempotency_keys",
    "schema_migrations",
];

// Each row: the schema, the name, 'y' if it is found without its schema, a reason to leave it out,
// the comment, the primary key's index, and the source.
const SQLITE: &str = "SELECT l.schema, l.name, 'y', IIF(l.type = 'virtual', 'it is a virtual table', ''), '', '', m.sql \
    FROM pragma_table_list l JOIN sqlite_master m ON m.name = l.name AND m.type IN ('table', 'view') \
    WHERE l.schema = 'main' AND l.type <> 'shadow' AND l.name NOT LIKE 'sqlite!_%' ESCAPE '!' \
        AND l.name NOT GLOB 'resource_search_*__*'";
const POSTGRES: &str = "SELECT n.nspname::text, c.relname::text, CASE WHEN pg_table_is_visible(c.oid) THEN 'y' END, \
        CASE WHEN NOT (has_table_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE')) \
            THEN 'this user may not read it' END, obj_description(c.oid, 'pg_class'), \
        (SELECT i.relname::text FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = c.oid AND indisprimary), '' \
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)' \
        AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')";
const MYSQL: &str = "SELECT TABLE_SCHEMA, TABLE_NAME, IF(TABLE_SCHEMA = DATABASE(), 'y', ''), '', \
        IF(TABLE_TYPE = 'VIEW', '', TABLE_COMMENT), 'PRIMARY', '' \
    FROM information_schema.TABLES WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_TYPE <> 'SEQUENCE'";
const POSTGRES_LABELS: &str = "SELECT a.attname::text, e.typnamespace::regnamespace::text, e.typname::text, l.enumlabel::text \
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid JOIN pg_type e ON e.oid IN (t.oid, t.typelem, t.typbasetype) \
    JOIN pg_enum l ON l.enumtypid = e.oid \
    WHERE a.attrelid = to_regclass(quote_ident(?) || '.' || quote_ident(?)) AND NOT a.attisdropped ORDER BY l.enumsortorder";

/// The chosen tables. Those that cannot be served get a line in `notes`.
pub fn read(
    session: &mut Session,
    choice: &TableChoice,
    notes: &mut Vec<String>,
) -> Result<Vec<FoundTable>, SetupError> {
    let mut tables = Vec::new();
    for row in chosen(session, choice, notes)? {
        let [schema, table, is_visible, obstacle, comment, primary_index, source] = row;
        let labels = match session.dialect {
            Dialect::Postgres if obstacle.is_empty() => session.load_texts(POSTGRES_LABELS, &[&schema, &table], 4)?,
            _ => Vec::new(),
        };
        let name = QualifiedName { schema: is_visible.is_empty().then_some(schema), table };
        let catalog = match obstacle {
            _ if BOOKKEEPING.contains(&name.table.as_str()) && choice.only.is_empty() => {
                Err("it is a tool's own record".to_owned())
            }
            obstacle if !obstacle.is_empty() => Err(obstacle),
            _ => Catalog::read(session, &name).ok().flatten().ok_or("its columns cannot be read".to_owned()),
        };
        match catalog {
            Ok(catalog) => tables.push(FoundTable { name, catalog, comment, primary_index, source, labels }),
            Err(why) => notes.push(format!("`{}` is left out: {why}.", name.table)),
        }
    }
    Ok(tables)
}

fn chosen(
    session: &mut Session,
    choice: &TableChoice,
    notes: &mut Vec<String>,
) -> Result<Vec<[String; 7]>, SetupError> {
    let mut rows = Vec::new();
    match session.dialect {
        Dialect::Sqlite => rows = session.load_texts(SQLITE, &[], 7)?,
        Dialect::Postgres => rows = session.load_texts(POSTGRES, &[], 7)?,
        _ if choice.schemas.is_empty() => rows = session.load_texts(MYSQL, &[""], 7)?,
        _ => {
            for schema in &choice.schemas {
                rows.extend(session.load_texts(MYSQL, &[schema], 7)?);
            }
        }
    }
    let mut rows: Vec<[String; 7]> = rows.into_iter().filter_map(|row| row.try_into().ok()).collect();
    // Those of the connection's own schema come first, and so get the plain names.
    rows.sort_by_key(|[schema, table, is_visible, ..]| (is_visible.is_empty(), schema.clone(), table.clone()));
    rows.dedup();
    if let Some(unknown) = choice.schemas.iter().find(|&name| !rows.iter().any(|row| row[0] == *name)) {
        return Err(SetupError::new(format!("there is no schema `{unknown}`, or it has no tables")));
    }
    let is_in_schema =
        |row: &[String; 7]| choice.schemas.contains(&row[0]) || (choice.schemas.is_empty() && row[2] == "y");
    let is_named = |row: &[String; 7], name: &String| {
        (*name == row[1] && is_in_schema(row)) || *name == format!("{}.{}", row[0], row[1])
    };
    let mut names = choice.only.iter().chain(&choice.excluded);
    if let Some(unknown) = names.find(|name| !rows.iter().any(|row| is_named(row, name))) {
        return Err(SetupError::new(format!("there is no table or view `{unknown}`")));
    }
    if choice.schemas.is_empty() && choice.only.is_empty() {
        let mut others: Vec<_> = rows.iter().filter(|row| !is_in_schema(row)).map(|row| &row[0]).collect();
        others.dedup();
        notes.extend(
            others.iter().map(|schema| format!("The schema `{schema}` is left out: ask for it with `--schema`.")),
        );
    }
    rows.retain(|row| {
        let is_among = |names: &[String]| names.iter().any(|name| is_named(row, name));
        (is_among(&choice.only) || (choice.only.is_empty() && is_in_schema(row))) && !is_among(&choice.excluded)
    });
    if rows.is_empty() {
        return Err(SetupError::new(format!("there are no tables to print. {}", notes.join(" ")).trim_end()));
    }
    Ok(rows)
}
