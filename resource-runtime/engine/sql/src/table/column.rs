//! A field's column, and the SQL that reads it, compares it and gives it a value.

use std::borrow::Cow;

use resource_core::model::{Field, Role};
use resource_core::value::{Kind, Storage, Value};
use uuid::Uuid;

use super::catalog::{Catalog, CatalogColumn, Index};
use super::charset::Charset;
use super::column_type::ColumnType;
use crate::database::statement::{DECIMAL_ORDER_FUNCTION, Statement};
use crate::database::{Dialect, Session};

/// A field's column, as start-up found it.
#[derive(Clone)]
pub(crate) struct TableColumn {
    /// Quoted.
    pub name: String,
    pub dialect: Dialect,
    pub storage: Storage,
    pub declared: ColumnType,
    pub form: Form,
    /// The type to cast a text to.
    pub base_type: String,
    /// A PostgreSQL domain, whose errors do not name the column.
    pub domain: Option<String>,
    pub has_default: bool,
    pub is_generated: bool,
    pub nullable: bool,
    /// Its collation may take different texts for equal.
    pub loose: bool,
    /// Other programs may have stored one value in several forms.
    pub respelled: bool,
    /// Its rows show UUIDs in several spellings, whose order as stored is not that of their values.
    pub is_mixed: bool,
    pub charset: Charset,
}

/// How a column's values differ from those of its field.
#[derive(Clone, PartialEq)]
pub(crate) enum Form {
    Plain,
    /// A type that the field has as text. It is compared as text too, unless it `is_ordered`.
    Text {
        is_ordered: bool,
    },
    /// On SQLite, a decimal that was worked out, and is text so as to stay exact.
    Digits,
    /// An array on PostgreSQL.
    Array,
    /// An instant that MySQL shows in the session's time zone.
    Zoned,
    /// UUIDs as other programs spell them. New ones get the first spelling.
    Spelled(Vec<UuidSpelling>),
}

/// How a UUID is kept, where the column is not of its type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum UuidSpelling {
    Text { has_hyphens: bool, is_upper_case: bool },
    Bytes,
}

impl UuidSpelling {
    pub(crate) const USUAL: Self = Self::Text { has_hyphens: true, is_upper_case: false };

    fn spell(self, uuid: Uuid) -> Value {
        let Self::Text { has_hyphens, is_upper_case } = self else { return Value::Bytes(uuid.as_bytes().to_vec()) };
        let text = if has_hyphens { uuid.to_string() } else { uuid.simple().to_string() };
        Value::Text(if is_upper_case { text.to_uppercase() } else { text })
    }
}

impl TableColumn {
    /// A value that a statement works out.
    pub(crate) fn calculated(dialect: Dialect, name: String, kind: Kind, nullable: bool) -> Self {
        Self {
            name,
            dialect,
            storage: Storage::of(kind),
            declared: ColumnType::default(),
            form: Form::Plain,
            base_type: String::new(),
            domain: None,
            has_default: false,
            is_generated: false,
            nullable,
            loose: false,
            respelled: false,
            is_mixed: false,
            charset: Charset::default(),
        }
    }

    /// What to select.
    pub(crate) fn read(&self) -> Cow<'_, str> {
        self.read_of("")
    }

    /// `qualifier` is empty, or ends in a dot.
    pub(crate) fn read_of(&self, qualifier: &str) -> Cow<'_, str> {
        let name =
            if qualifier.is_empty() { Cow::Borrowed(&*self.name) } else { format!("{qualifier}{}", self.name).into() };
        Cow::Owned(match self.form {
            Form::Plain | Form::Digits | Form::Spelled(_) => return name,
            Form::Text { .. } => self.dialect.queries().as_text(&name),
            Form::Array if self.storage == Storage::Text.array() => format!("{name}::text[]"),
            Form::Array => format!("{name}::{}", self.base_type),
            // By its Unix time, since one hour of the year comes twice. A zero date stays one.
            Form::Zoned => format!(
                "IF(UNIX_TIMESTAMP({name}) > 0, TIMESTAMPADD(MICROSECOND, UNIX_TIMESTAMP({name}) * 1000000, CAST('1970-01-01' AS DATETIME(6))), {name})"
            ),
        })
    }

    /// Whether a value for it is nothing but a bind, so that an array of them can stand for many.
    pub(crate) fn is_plain(&self) -> bool {
        self.form == Form::Plain
    }

    /// A value to store.
    pub(crate) fn write_value(&self, out: &mut Statement, value: Value) {
        match (&self.form, value) {
            (Form::Text { .. } | Form::Array, value) if !self.base_type.is_empty() => {
                self.write_cast(out, value, &self.base_type)
            }
            (Form::Zoned, value) => {
                _ = out.sql("CONVERT_TZ(").bind(self.storage, value).sql(", '+00:00', @@time_zone)")
            }
            (Form::Spelled(spellings), Value::Uuid(uuid)) => _ = out.bind(self.storage, spellings[0].spell(uuid)),
            (_, value) => _ = out.bind(self.storage, value),
        }
    }

    pub(crate) fn write_cast(&self, out: &mut Statement, value: Value, to: &str) {
        let is_text = self.dialect.facts().has_user_types
            && matches!(value, Value::Text(_) | Value::Null)
            && self.form != Form::Array;
        let storage = if is_text || matches!(value, Value::Text(_)) { Storage::Text } else { self.storage };
        out.sql("CAST(").bind(storage, value).sql(if is_text { "::text AS " } else { " AS " }).sql(to).sql(")");
    }

    /// A value to compare with. An unfit one comes from the row at a cursor.
    pub(crate) fn write_compared(&self, out: &mut Statement, value: Value) {
        let Value::Unfit(stored) = value else {
            return match self.form {
                Form::Text { is_ordered: false } => _ = out.bind(Storage::Text, value),
                Form::Spelled(_) if self.is_mixed => self.normalized(String::new()).write_value(out, value),
                Form::Digits => {
                    out.sql(DECIMAL_ORDER_FUNCTION)
                        .sql("(")
                        .bind(Storage::Text, Value::Text(value.to_string()))
                        .sql(")");
                }
                _ => self.write_value(out, value),
            };
        };
        if self.form == Form::Digits {
            return self.write_compared(out, *stored);
        }
        let is_dated = matches!(self.storage, Storage::Date | Storage::Timestamp) && self.dialect.facts().has_lax_times;
        match *stored {
            // MySQL refuses a zero date as text, but compares one with a number.
            Value::Text(text) if is_dated => {
                out.sql("CAST(")
                    .bind(Storage::Text, Value::Text(text.replace(['-', ' ', ':'], "")))
                    .sql(" AS DECIMAL(20, 6))");
            }
            text @ Value::Text(_) if self.base_type.is_empty() || self.declared.is_enum => {
                _ = out.bind(Storage::Text, text)
            }
            text @ Value::Text(_) => self.write_cast(out, text, &self.base_type),
            other => _ = out.bind(self.storage, other),
        }
    }

    /// The digits alone of a UUID, in lower case, for a column that [is mixed](Self::is_mixed).
    pub(crate) fn uuid_digits(&self) -> String {
        let (name, text) = (&self.name, format!("LOWER(REPLACE({}, '-', ''))", self.name));
        if self.dialect.facts().has_dynamic_types {
            format!("iif(typeof({name}) = 'blob', lower(hex({name})), {text})")
        } else {
            text
        }
    }

    /// The column of its values once they are in one form.
    pub(crate) fn normalized(&self, name: String) -> Self {
        let digits = Form::Spelled(vec![UuidSpelling::Text { has_hyphens: false, is_upper_case: false }]);
        let form = if self.is_mixed { digits } else { self.form.clone() };
        Self { name, form, respelled: false, is_mixed: false, ..self.clone() }
    }

    /// Every way in which the column may hold these values.
    pub(crate) fn spellings<'v>(&self, values: &'v [Value]) -> Cow<'v, [Value]> {
        let Form::Spelled(spellings) = &self.form else { return Cow::Borrowed(values) };
        let uuids = values.iter().filter_map(|value| if let Value::Uuid(uuid) = value { Some(*uuid) } else { None });
        uuids.flat_map(|uuid| spellings.iter().map(move |spelling| spelling.spell(uuid))).collect()
    }

    /// Whether a flag may be stored as 2, or a text as a number, which `=` would miss. An index is worth more
    /// than the doubt, so a column that has one is trusted unless the index shows such a value.
    pub(crate) fn may_hold_other_forms(
        &self,
        session: &mut Session,
        catalog: &Catalog,
        field: &Field,
        table: &str,
    ) -> bool {
        let name = &self.name;
        let is_untyped = |found: &CatalogColumn| ["", "any"].contains(&found.declared_type.to_lowercase().as_str());
        let other_forms = match field.kind {
            Kind::Bool
                if !(self.dialect.facts().has_booleans && self.storage == Storage::Bool)
                    && field.role == Role::Data =>
            {
                format!("{name} < 0 OR {name} > 1")
            }
            // Numbers sort before any text.
            Kind::Text
                if self.dialect.facts().has_dynamic_types && catalog.column(field.column).is_some_and(is_untyped) =>
            {
                format!("{name} < ''")
            }
            _ => return false,
        };
        if catalog.leading_with(&[field.column]).next().is_none() {
            // A partial index may be over the rows that have the flag.
            let may_use = |index: &Index| {
                (index.qualified && field.kind == Kind::Bool)
                    || index.columns.iter().any(|column| catalog.same_name(column, field.column))
            };
            return !catalog.indexes.iter().any(may_use);
        }
        let found = session.load_texts(&format!("SELECT 'found' FROM {table} WHERE {other_forms} LIMIT 1"), &[], 1);
        found.is_ok_and(|rows| !rows.is_empty())
    }

    /// Looks at the first rows for how its UUIDs are spelled.
    pub(crate) fn find_spellings(&mut self, session: &mut Session, table: &str) {
        let (name, is_short) = (&self.name, self.declared.max_characters.is_some_and(|length| length < 36));
        let value = if self.dialect.facts().has_dynamic_types {
            format!("iif(typeof({name}) = 'blob', 'blob', {name})")
        } else {
            name.clone()
        };
        let sample = session
            .load_texts(&format!("SELECT {value} FROM {table} LIMIT {SAMPLED_ROWS}"), &[], 1)
            .unwrap_or_default();
        let seen = sample.iter().flatten().filter_map(|text| match text.as_str() {
            "blob" => Some(UuidSpelling::Bytes),
            _ if text.parse::<Uuid>().is_err() || !text.contains(char::is_alphabetic) => None,
            _ => Some(UuidSpelling::Text {
                has_hyphens: text.contains('-'),
                is_upper_case: text.contains(char::is_uppercase),
            }),
        });
        let by_size = UuidSpelling::Text { has_hyphens: !is_short, is_upper_case: false };
        let mut spellings = Vec::new();
        let seen: Vec<_> = seen.collect();
        self.is_mixed = seen.iter().any(|spelling| *spelling != seen[0]);
        for spelling in seen.into_iter().chain([by_size, UuidSpelling::USUAL]) {
            spellings.extend((!spellings.contains(&spelling)).then_some(spelling));
        }
        // SQLite let earlier releases put the usual spelling in a column that is too short for it.
        spellings.sort_by_key(|&spelling| is_short && spelling == UuidSpelling::USUAL);
        if spellings != [UuidSpelling::USUAL] {
            self.form = Form::Spelled(spellings);
        }
    }
}

const SAMPLED_ROWS: usize = 100;
