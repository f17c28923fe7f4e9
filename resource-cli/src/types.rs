//! The Rust type for a column.

use resource_core::value::Storage;
use resource_sql::database::{Dialect, Session};
use resource_sql::table::{CatalogColumn, ColumnType};

use crate::defaults::quoted_list;
use crate::sample;
use crate::tables::FoundTable;

const DECIMAL_DIGITS: u32 = 28;
const LONGEST_LABEL: usize = 128;
pub const JSON: &str = "serde_json::Value";
const BYTES: &str = "Vec<u8>";

/// A field's type, without its `Option`.
#[derive(Default)]
pub struct RustType {
    /// For an enum, it is empty until the enum has been named.
    pub item: String,
    pub is_list: bool,
    /// The option that states its size.
    pub size: Option<String>,
    /// For an enum: the database's name for it if it has one, and its labels.
    pub enum_name: Option<(String, String)>,
    pub labels: Vec<String>,
}

impl RustType {
    pub fn is_integer(&self) -> bool {
        !self.is_list && self.item.starts_with(['i', 'u']) && self.labels.is_empty()
    }

    pub fn is_scalar(&self) -> bool {
        !self.is_list && self.item != JSON && self.item != BYTES
    }

    pub fn suits_a_key(&self) -> bool {
        self.is_scalar() && self.item != "f32" && self.item != "f64"
    }

    /// Whether one can refer to the other.
    pub fn matches(&self, other: &Self) -> bool {
        let is_same = self.labels == other.labels && self.item == other.item;
        self.suits_a_key() && other.suits_a_key() && (is_same || (self.is_integer() && other.is_integer()))
    }
}

/// `None` if no type can hold the column.
pub fn of(session: &mut Session, table: &FoundTable, column: &CatalogColumn) -> Option<RustType> {
    let (dialect, text) = (session.dialect, column.declared_type.to_lowercase());
    let item_text = text.trim_end_matches("[]");
    let declared = ColumnType::parse(dialect, item_text);
    let mut seen = |expression: &str| sample::distinct(session, &table.name, &column.name, expression);
    let unsigned = text.contains("unsigned");
    let item = match declared.storage {
        Some(Storage::Integer) if dialect == Dialect::Sqlite && text == "uint64" => "u64",
        _ if dialect == Dialect::Sqlite && text.contains("int") && !text.contains("point") && text != "interval" => {
            "i64"
        }
        Some(Storage::Integer) => match (item_text.split(['(', ' ']).next()?, unsigned) {
            _ if text == "tinyint(1)"
                && ["", "NULL", "0", "1"].contains(&column.default.as_str())
                && seen("IF(c IN (0, 1), 'flag', 'number')").iter().all(|own| own == "flag") =>
            {
                "bool"
            }
            ("tinyint", false) => "i8",
            ("tinyint", true) => "u8",
            ("smallint" | "year", false) => "i16",
            ("smallint", true) => "u16",
            ("bigint", false) => "i64",
            ("bigint", true) => "u64",
            (_, false) => "i32",
            (_, true) => "u32",
        },
        Some(Storage::Bool) if text.starts_with("bit(") && text != "bit(1)" => return None,
        // As Rails once wrote them: 't' and 'f'.
        Some(Storage::Bool)
            if dialect == Dialect::Sqlite
                && (column.default.contains(['\'']) && !column.default.contains(['0', '1'])
                    || seen("typeof(c)").contains(&"text".to_owned())) =>
        {
            "String"
        }
        Some(Storage::Bool) => "bool",
        Some(Storage::Float) if dialect != Dialect::Sqlite => "f32",
        Some(Storage::Float | Storage::Double) => "f64",
        Some(Storage::Numeric) => match declared.digits {
            Some((precision, _)) if precision > DECIMAL_DIGITS && dialect != Dialect::Sqlite => "String",
            _ => "Decimal",
        },
        Some(Storage::Text) if dialect == Dialect::Mariadb && is_checked_as_json(table, column) => JSON,
        Some(Storage::Text) => "String",
        Some(Storage::Uuid)
            if dialect == Dialect::Sqlite
                && seen("length(c)").iter().any(|own| !["16", "32", "36"].contains(&own.as_str())) =>
        {
            "String"
        }
        Some(Storage::Uuid) => "Uuid",
        Some(Storage::Bytes) if text == "binary(16)" && is_in_a_key(table, column) => "Uuid",
        Some(Storage::Bytes) => BYTES,
        Some(Storage::Date) => "NaiveDate",
        Some(Storage::Time)
            if matches!(dialect, Dialect::Mysql | Dialect::Mariadb)
                && seen("IF(TIME_TO_SEC(c) BETWEEN 0 AND 86399.999999, 'time', 'span')")
                    .contains(&"span".to_owned()) =>
        {
            "String"
        }
        Some(Storage::Time) => "NaiveTime",
        Some(Storage::Timestamp)
            if matches!(dialect, Dialect::Mysql | Dialect::Mariadb) && text.starts_with("timestamp") =>
        {
            "DateTime<Utc>"
        }
        Some(Storage::Timestamp) => "NaiveDateTime",
        Some(Storage::Timestamptz) => "DateTime<Utc>",
        Some(Storage::Json | Storage::Jsonb) => JSON,
        _ if dialect == Dialect::Sqlite => by_values(&seen("typeof(c)")),
        _ if dialect == Dialect::Postgres || text.starts_with("inet") => "String",
        _ => return None,
    };
    let is_array = item_text != text;
    // A list cannot hold these, so the whole array goes by its text.
    let is_text_form = is_array
        && (item == JSON
            || item == BYTES
            || seen("array_ndims(c)::text").iter().any(|own| own != "1" && !own.is_empty())
            || (item == "String" && declared.storage == Some(Storage::Numeric)));
    if is_text_form {
        return Some(RustType { item: "String".to_owned(), ..RustType::default() });
    }
    let size = match (item, declared.digits, declared.max_characters) {
        _ if is_array => None,
        ("Decimal", Some((precision @ 1..=DECIMAL_DIGITS, scale)), _) if scale <= precision && !text.contains('-') => {
            Some(format!("decimal(precision = {precision}, scale = {scale})"))
        }
        ("String", _, Some(length @ 1..)) => Some(format!("length(max = {length})")),
        _ => None,
    };
    let plain = RustType { item: item.to_owned(), is_list: is_array, size, ..RustType::default() };
    Some(if item == "String" { as_enum(dialect, table, column, is_array).unwrap_or(plain) } else { plain })
}

/// Whether a column of dates has, or will get, some that Rust has not.
pub fn has_odd_dates(session: &mut Session, table: &FoundTable, column: &CatalogColumn, ty: &RustType) -> bool {
    let is_odd = match session.dialect {
        Dialect::Sqlite => "typeof(c) = 'text' AND julianday(substr(c, 1, 10)) IS NULL",
        Dialect::Postgres => "NOT isfinite(c)",
        _ => "MONTH(c) = 0 OR DAY(c) = 0",
    };
    let mut found =
        || sample::distinct(session, &table.name, &column.name, &format!("CASE WHEN {is_odd} THEN 'odd' END"));
    ["NaiveDate", "NaiveDateTime", "DateTime<Utc>"].contains(&ty.item.as_str())
        && !ty.is_list
        && (column.default.contains("0000-00")
            || column.default.contains("infinity")
            || found().contains(&"odd".to_owned()))
}

/// For a SQLite column with no type that says anything, such as an expression in a view.
fn by_values(classes: &[String]) -> &'static str {
    let are_all = |allowed: &[&str]| !classes.is_empty() && classes.iter().all(|own| allowed.contains(&own.as_str()));
    let types = [(&["integer"][..], "i64"), (&["integer", "real"], "f64"), (&["blob"], BYTES)];
    types.into_iter().find(|(allowed, _)| are_all(allowed)).map_or("String", |(_, name)| name)
}

fn is_checked_as_json(table: &FoundTable, column: &CatalogColumn) -> bool {
    table.catalog.checks.iter().any(|(_, clause)| *clause == format!("json_valid(`{}`)", column.name))
}

fn is_in_a_key(table: &FoundTable, column: &CatalogColumn) -> bool {
    let unique = table.catalog.indexes.iter().filter(|own| own.name == table.primary_index).map(|own| &own.columns);
    unique.chain(table.catalog.foreign_keys.iter().map(|own| &own.columns)).any(|own| own.contains(&column.name))
}

fn as_enum(dialect: Dialect, table: &FoundTable, column: &CatalogColumn, is_list: bool) -> Option<RustType> {
    let rows = || table.labels.iter().filter(|row| row[0] == column.name);
    let mut labels = match dialect {
        Dialect::Postgres => rows().map(|row| row[3].clone()).collect(),
        // Such a CHECK also takes other spellings.
        Dialect::Sqlite if table.source.to_lowercase().contains("nocase") => return None,
        Dialect::Sqlite => checked_labels(&table.source, &column.name)?,
        // MySQL's catalog escapes some characters, and loses others.
        _ if column.declared_type.contains(['\\', '?']) => return None,
        _ => quoted_list(column.declared_type.strip_prefix("enum(")?)?.0,
    };
    let mut seen = std::collections::HashSet::new();
    labels.retain(|label: &String| seen.insert(label.clone()));
    let enum_name = rows().next().map(|row| (row[1].clone(), row[2].clone()));
    let fit = !labels.is_empty() && labels.iter().all(|label| (1..=LONGEST_LABEL).contains(&label.chars().count()));
    fit.then(|| RustType { is_list, enum_name, labels, ..RustType::default() })
}

/// The labels of a `CHECK (column IN ('a', 'b'))` that says nothing else.
fn checked_labels(source: &str, column: &str) -> Option<Vec<String>> {
    source.to_ascii_uppercase().match_indices("CHECK").find_map(|(at, word)| {
        let (head, list) = source[at + word.len()..].trim_start().strip_prefix('(')?.split_once('(')?;
        let head = head.trim().to_ascii_uppercase();
        let name = head.strip_suffix("IN")?.trim_end().trim_matches(['"', '`', '[', ']']);
        let (labels, rest) = quoted_list(list)?;
        (name.eq_ignore_ascii_case(column) && rest.trim_start().starts_with(')')).then_some(labels)
    })
}
