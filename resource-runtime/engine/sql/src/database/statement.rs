//! A statement made at run time: SQL from trusted parts, and bound values for everything else.

use std::fmt::Write;

use diesel::backend::Backend;
use diesel::query_builder::{AstPass, Query, QueryFragment, QueryId};
use diesel::result::QueryResult;
use diesel::sql_types::Untyped;
use resource_core::model::{Comparison, TextMatch};
use resource_core::problem::FieldError;
use resource_core::value::{Kind, Storage, Value};

use crate::dialect::codec::{Codec, Param};

/// SQL, and the values to bind in it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Statement {
    /// Without placeholders: each bind knows its offset.
    sql: String,
    binds: Vec<(usize, Storage, Bind)>,
    one_off: bool,
    /// Why it must not be run.
    refusal: Option<FieldError>,
}

/// What one placeholder gets.
#[derive(Clone, Debug)]
enum Bind {
    One(Param),
    Array(Vec<Param>),
}

impl Bind {
    fn params(&self) -> &[Param] {
        match self {
            Self::One(param) => std::slice::from_ref(param),
            Self::Array(params) => params,
        }
    }
}

impl Statement {
    pub fn new(sql: &str) -> Self {
        let mut statement = Self { sql: String::with_capacity(256), ..Self::default() };
        statement.sql(sql);
        statement
    }

    /// For SQL of our own with a `?` for each of `texts`.
    pub(crate) fn with_texts(sql: &str, texts: &[&str]) -> Self {
        let mut statement = Self::default();
        for (position, piece) in sql.split('?').enumerate() {
            if let Some(text) = position.checked_sub(1).map(|position| texts[position]) {
                statement.bind(Storage::Text, Value::Text(text.to_owned()));
            }
            statement.sql(piece);
        }
        statement
    }

    /// `form`, with one of `parts` in the place of each `@`.
    pub(crate) fn filled(form: &str, parts: &[&Self]) -> Self {
        let (mut statement, mut parts) = (Self::default(), parts.iter());
        for (position, piece) in form.split('@').enumerate() {
            parts.by_ref().take(position.min(1)).for_each(|part| _ = statement.append(part));
            statement.sql(piece);
        }
        statement
    }

    /// Keeps the statement out of the cache of prepared ones.
    pub(crate) fn unprepared(self) -> Self {
        Self { one_off: true, ..self }
    }

    /// The same, for one whose best plan depends on its values.
    pub(crate) fn plan_each_time(&mut self) {
        self.one_off = true;
    }

    pub(crate) fn refuse(&mut self, why: FieldError) {
        self.refusal.get_or_insert(why);
    }

    pub(crate) fn refusal(&self) -> Option<&FieldError> {
        self.refusal.as_ref()
    }

    pub(crate) fn is_one_off(&self) -> bool {
        self.one_off
    }

    pub fn sql(&mut self, sql: &str) -> &mut Self {
        self.sql.push_str(sql);
        self
    }

    pub(crate) fn number(&mut self, number: usize) -> &mut Self {
        let _ = write!(self.sql, "{number}");
        self
    }

    pub fn bind(&mut self, storage: Storage, value: Value) -> &mut Self {
        self.binds.push((self.sql.len(), storage, Bind::One(Param(value))));
        self
    }

    /// For PostgreSQL only.
    pub(crate) fn bind_array(&mut self, storage: Storage, values: impl Iterator<Item = Value>) -> &mut Self {
        self.binds.push((self.sql.len(), storage, Bind::Array(values.map(Param).collect())));
        self
    }

    /// Writes each of `items`, with `separator` between them.
    pub fn join<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) -> &mut Self {
        for (position, item) in items.into_iter().enumerate() {
            if position > 0 {
                self.sql(separator);
            }
            write(self, item);
        }
        self
    }

    pub(crate) fn append(&mut self, other: &Self) -> &mut Self {
        let start = self.sql.len();
        self.binds.extend(other.binds.iter().map(|(offset, storage, bind)| (start + offset, *storage, bind.clone())));
        self.refusal = self.refusal.take().or_else(|| other.refusal.clone());
        self.one_off |= other.one_off;
        self.sql(&other.sql)
    }

    /// Puts `expression` wherever `marker` stands.
    pub(crate) fn substitute(&mut self, marker: &str, expression: &Self) {
        let (sql, binds) = (std::mem::take(&mut self.sql), std::mem::take(&mut self.binds));
        let (mut binds, mut start) = (binds.into_iter().peekable(), 0);
        for (position, piece) in sql.split(marker).enumerate() {
            if position > 0 {
                self.append(expression);
            }
            while let Some((offset, storage, bind)) = binds.next_if(|(offset, ..)| *offset <= start + piece.len()) {
                self.binds.push((self.sql.len() + offset - start, storage, bind));
            }
            self.sql(piece);
            start += piece.len() + marker.len();
        }
    }

    /// Writes `other` with a name in the place of each of its values.
    pub(crate) fn append_named(&mut self, other: &Self, name: impl Fn(usize) -> String) -> &mut Self {
        let mut written = 0;
        for (position, &(offset, ..)) in other.binds.iter().enumerate() {
            self.sql(&other.sql[written..offset]).sql(&name(position));
            written = offset;
        }
        self.sql(&other.sql[written..])
    }

    /// Binds an array of what each of these statements, which have one shape, binds at `position`.
    pub(crate) fn bind_column<'a>(&mut self, all: impl Iterator<Item = &'a Self>, position: usize) -> &mut Self {
        let mut binds = all.map(|statement| &statement.binds[position]).peekable();
        let storage = binds.peek().map_or(Storage::Text, |(_, storage, _)| *storage);
        self.bind_array(storage, binds.flat_map(|(.., bind)| bind.params()).map(|param| param.0.clone()))
    }

    /// Whether the two differ in their values alone.
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        let place = |(offset, storage, _): &(usize, Storage, Bind)| (*offset, *storage);
        self.sql == other.sql && self.binds.iter().map(place).eq(other.binds.iter().map(place))
    }

    pub fn text(&self) -> &str {
        &self.sql
    }

    /// For the log.
    pub(crate) fn with_placeholders(&self) -> String {
        Self::default().append_named(self, |_| "?".to_owned()).sql.clone()
    }

    /// No less than the bound values take on the wire.
    pub(crate) fn bound_bytes(&self) -> usize {
        let params = self.binds.iter().flat_map(|(.., bind)| bind.params());
        params.map(|param| 48 + param.0.heap_bytes()).sum()
    }

    pub(crate) fn bind_count(&self) -> usize {
        self.binds.len()
    }
}

/// The one Diesel query type that all of our statements go through.
pub(super) struct Fragment<'a> {
    pub statement: &'a Statement,
    pub cached: bool,
}

impl<DB: Backend + Codec> QueryFragment<DB> for Fragment<'_> {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        if !self.cached {
            out.unsafe_to_cache_prepared();
        }
        let mut written = 0;
        for (offset, storage, bind) in &self.statement.binds {
            out.push_sql(&self.statement.sql[written..*offset]);
            match bind {
                Bind::One(param) => DB::push_bind(&mut out, *storage, param)?,
                Bind::Array(params) => DB::push_array(&mut out, *storage, params)?,
            }
            written = *offset;
        }
        out.push_sql(&self.statement.sql[written..]);
        Ok(())
    }
}

impl QueryId for Fragment<'_> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl Query for Fragment<'_> {
    type SqlType = Untyped;
}

/// The SQLite function that gives a stored value of `kind` in our own spelling.
pub(crate) fn respelling_function(kind: Kind) -> Option<&'static str> {
    match Storage::of(kind) {
        Storage::Date => Some("resource_date"),
        Storage::Time => Some("resource_time"),
        Storage::Timestamp | Storage::Timestamptz => Some("resource_timestamp"),
        Storage::Float => Some("resource_float"),
        Storage::Bool
        | Storage::Integer
        | Storage::Double
        | Storage::Numeric
        | Storage::Text
        | Storage::Uuid
        | Storage::Json
        | Storage::Jsonb
        | Storage::Array(_)
        | Storage::Bytes => None,
    }
}

/// The SQLite function that rounds a decimal, half away from zero, and gives its digits.
pub(crate) const ROUND_FUNCTION: &str = "resource_round";
/// The SQLite function that gives the JSON at the end of some steps into a document.
pub(crate) const NODE_FUNCTION: &str = "resource_node";
/// The SQLite function that says whether two arrays in JSON have an item in common.
pub(crate) const LIST_FUNCTION: &str = "resource_has_any";

/// The SQLite function that takes a time, the number of a `Period` and the name of a zone, and gives the period's start.
pub(crate) const PERIOD_FUNCTION: &str = "resource_period";

/// SQLite's aggregates for exact decimals, which give text. Each takes a value, and the digits to round to.
pub(crate) const SUM_FUNCTION: &str = "resource_sum";
pub(crate) const AVERAGE_FUNCTION: &str = "resource_avg";
/// The SQLite function that gives a decimal as a text which sorts as the number does.
pub(crate) const DECIMAL_ORDER_FUNCTION: &str = "resource_decimal_order";

/// The SQLite function that says whether its first text has its second at `place`.
pub(crate) fn search_function(place: TextMatch) -> &'static str {
    match place {
        TextMatch::Contains => "resource_contains",
        TextMatch::Starts => "resource_starts",
        TextMatch::Ends => "resource_ends",
    }
}

pub(crate) fn operator(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Less => " < ",
        Comparison::LessOrEqual => " <= ",
        Comparison::Greater => " > ",
        Comparison::GreaterOrEqual => " >= ",
    }
}
