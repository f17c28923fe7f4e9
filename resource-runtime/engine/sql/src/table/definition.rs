//! A resource matched to the table that holds it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use resource_core::model::{Description, Filter, Hop};
use resource_core::problem::FieldError;
use resource_core::value::{Kind, Storage, Value};

use super::catalog::Catalog;
use super::charset::unsupported_character;
use super::column::TableColumn;
use crate::database::Dialect;
use crate::schema::QualifiedName;
use crate::source::RowSource;

/// A resource's table, as start-up found it.
pub struct Table {
    pub(crate) description: &'static Description,
    pub(crate) dialect: Dialect,
    /// Quoted, with its schema.
    pub(crate) name: String,
    /// One for each field.
    pub(crate) columns: Vec<TableColumn>,
    pub(crate) kinds: Vec<Kind>,
    /// Every column, quoted and joined.
    pub(crate) select_list: String,
    pub(crate) catalog: Catalog,
    pub(crate) key_is_indexed: bool,
    /// The index of `search(indexed)` is there.
    pub(crate) has_search_index: bool,
    /// The rows of one insert can be told apart by the order of their generated keys.
    pub(crate) keys_count_up: bool,
    /// On PostgreSQL, the sequence that gives the key, as SQL names it.
    pub(crate) sequence: Option<String>,
    pub(crate) size: Size,
    /// Another resource is on the same table.
    pub(crate) has_twin: AtomicBool,
    /// An update has had an outcome that its catalog did not foretell.
    pub(crate) is_unpredictable: AtomicBool,
    /// The API's tables, for joins. They refer to each other, so none may own another.
    pub(crate) other_tables: OnceLock<Vec<Weak<Table>>>,
}

/// About how many rows a table has, and had when it was last analyzed.
#[derive(Default)]
pub(crate) struct Size {
    pub now: AtomicU64,
    pub analyzed: AtomicU64,
}

impl Table {
    /// The builder of one statement on it.
    pub(crate) fn source(&self) -> RowSource<'_> {
        RowSource::of(self)
    }

    /// Refuses a value that the field's column cannot hold exactly.
    pub fn check(&self, field: usize, value: &Value) -> Result<(), FieldError> {
        let (column, field) = (&self.columns[field], &self.description.fields[field]);
        column.declared.check(field, value)?;
        column.charset.first_unsupported(value).map_or(Ok(()), |c| Err(unsupported_character(field, c)))
    }

    /// Whether the database fills in the field when an insert leaves it out.
    pub fn has_default(&self, field: usize) -> bool {
        self.columns[field].has_default
    }

    pub fn key_is_indexed(&self) -> bool {
        self.key_is_indexed
    }

    /// Whether the key is one value, which comes back just as it was asked for. `CHAR(n)` pads a text.
    pub fn key_is_exact(&self) -> bool {
        matches!(*self.description.key, [field] if self.kinds[field].is_integer() || self.kinds[field] == Kind::Uuid)
    }

    /// Whether two values of the field are equal in the database just when they are in memory.
    pub fn compares_exactly(&self, field: usize) -> bool {
        let (kind, column) = (self.kinds[field], &self.columns[field]);
        let is_text = matches!(kind, Kind::Text | Kind::Enum(_)) && !column.declared.is_padded && column.is_plain();
        kind.is_integer() || is_text || (kind == Kind::Uuid && column.storage == Storage::Uuid)
    }

    /// Whether a value that passed [`Self::check`] comes back unchanged.
    pub fn stores_as_given(&self, field: usize) -> bool {
        let column = &self.columns[field];
        column.is_plain() && !column.declared.is_padded && !column.declared.drops_microseconds
    }

    /// Whether [`Filter::matches`] takes just the rows that the database would. Stricter than [`Filter::is_local`], since
    /// it holds for rows that other programs wrote too.
    pub fn can_filter_in_memory(&self, filter: &Filter) -> bool {
        match filter {
            // Its columns take values of any type.
            _ if self.dialect.facts().has_dynamic_types => false,
            Filter::All(parts) | Filter::Any(parts) => parts.iter().all(|part| self.can_filter_in_memory(part)),
            Filter::Not(inner) => self.can_filter_in_memory(inner),
            Filter::Null(_) => true,
            Filter::In(field, values) => {
                let is_flag = self.dialect.facts().has_booleans && self.columns[*field].storage == Storage::Bool;
                // Any number but 0 reads as true.
                self.compares_exactly(*field) || is_flag || values[..] == [Value::Bool(false)]
            }
            _ => false,
        }
    }

    /// The fields of each unique index, whether the struct declares it or not.
    pub fn unique_sets(&self) -> impl Iterator<Item = Vec<usize>> {
        let indexes = self.catalog.indexes.iter().filter(|index| index.unique);
        indexes.map(|index| index.columns.iter().filter_map(|column| self.field_of(column)).collect())
    }

    /// Whether a write may do more than it says, by a trigger or a rewrite rule.
    pub fn has_side_effects(&self) -> bool {
        !self.catalog.triggers.is_empty() || self.catalog.has_rules
    }

    /// Whether the update of one row may change another of its rows.
    pub fn may_write_siblings(&self) -> bool {
        self.has_side_effects() && self.dialect.facts().lets_triggers_write_own_table
    }

    /// Whether its rows change only by statements for this resource, and those change nothing but what they name.
    pub(crate) fn is_self_contained(&self) -> bool {
        let Catalog { is_view, is_guarded, shares_rows, resolves_conflicts, can_roll_back, .. } = self.catalog;
        let is_special = is_view || is_guarded || shares_rows || resolves_conflicts;
        can_roll_back && !is_special && !self.has_side_effects() && !self.has_twin.load(Ordering::Relaxed)
    }

    /// Whether an insert, or an update of columns that nothing refers to, is sure to change no other table.
    pub fn keeps_to_itself(&self) -> bool {
        self.is_self_contained() && !self.catalog.may_hide_triggers && !self.catalog.has_active_default
    }

    /// Whether the database holds its rows to having one across `hop`.
    pub(crate) fn has_foreign_key(&self, hop: Hop) -> bool {
        let are = |columns: &[String], of: &Description, fields: &[usize]| {
            columns.iter().map(String::as_str).eq(fields.iter().map(|&field| of.fields[field].column))
        };
        self.catalog.foreign_keys.iter().any(|key| {
            are(&key.columns, self.description, hop.from)
                && are(&key.parent_columns, hop.to, hop.on)
                && key.parent.table == QualifiedName::of(hop.to).table
        })
    }

    /// A trigger may count on a transaction, and may change a row after `RETURNING` has seen it.
    pub fn can_write_directly(&self) -> bool {
        self.dialect.facts().has_compound_statements
            && !self.has_side_effects()
            && !self.catalog.is_view
            && !self.catalog.is_guarded
            && self.key_is_indexed
            && self.columns.iter().all(|column| column.is_plain())
    }

    /// A constraint that is checked after the statement would let two requests swap what neither could take alone.
    pub fn can_share_writes(&self) -> bool {
        self.dialect.facts().brief_lock_wait.is_some() && !self.has_side_effects() && !self.catalog.has_deferrable
    }

    /// Whether the database works the field out, and takes no value for it.
    pub fn is_generated(&self, field: usize) -> bool {
        self.columns[field].is_generated
    }

    /// Whether the column may take a text for equal to another, by its collation or its padding.
    pub fn compares_loosely(&self, field: usize) -> bool {
        let Some((column, declared)) = self.columns.get(field).zip(self.description.fields.get(field)) else {
            return false;
        };
        declared.kind == Kind::Text
            && !declared.is_scope()
            && (column.loose || column.declared.is_padded || !column.is_plain())
    }

    pub fn keeps_microseconds(&self, field: usize) -> bool {
        !self.columns[field].declared.drops_microseconds
    }

    /// The name without its schema or quotes.
    pub fn plain_name(&self) -> String {
        QualifiedName::of(self.description).table
    }

    /// With its schema, if it names one.
    pub fn full_name(&self) -> String {
        let QualifiedName { schema, table } = QualifiedName::of(self.description);
        schema.map_or_else(|| table.clone(), |schema| format!("{schema}.{table}"))
    }

    /// Whether every table that a query of this one could join is self-contained too.
    pub(crate) fn are_all_self_contained(&self) -> bool {
        let is_plain = |other: &Weak<Self>| other.upgrade().is_some_and(|other| other.is_self_contained());
        self.other_tables.get().is_some_and(|tables| tables.iter().all(is_plain))
    }

    pub fn link_together(tables: &[&Arc<Self>]) {
        for table in tables {
            table.other_tables.get_or_init(|| tables.iter().map(|&other| Arc::downgrade(other)).collect());
            let is_same = |other: &&&Arc<Self>| other.plain_name().eq_ignore_ascii_case(&table.plain_name());
            table.has_twin.store(tables.iter().filter(is_same).count() > 1, Ordering::Relaxed);
        }
    }

    pub(crate) fn other_table(&self, description: &Description) -> Arc<Self> {
        let mut all = self.other_tables.get().into_iter().flatten().filter_map(Weak::upgrade);
        all.find(|table| table.description == description)
            .expect("start-up refuses a relation whose target has no table")
    }

    pub(crate) fn field_of(&self, column: &str) -> Option<usize> {
        self.description.fields.iter().position(|field| self.catalog.same_name(field.column, column))
    }
}
