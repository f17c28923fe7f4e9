//! The tables that the structs describe, as data that holds for every backend. Snapshots store it.

use resource_core::graph;
use resource_core::model::rules::Test;
use resource_core::model::{Description, Field, Reference, Role};
use resource_core::value::{Kind, Value};
use serde::{Deserialize, Serialize};

use super::QualifiedName;

const DEFAULT_DECIMAL: (u32, u32) = (15, 4);
/// For an indexed text with no `length(max)`: MySQL needs a size, and PostgreSQL limits index entries.
const DEFAULT_INDEXED_LENGTH: usize = 255;

/// What a list can hold.
static ITEM_KINDS: [Kind; 17] = {
    use Kind::*;
    [Bool, I8, I16, I32, I64, U8, U16, U32, U64, F32, F64, Uuid, Decimal, Date, Time, DateTime, Instant]
};

fn is_false(flag: &bool) -> bool {
    !flag
}

/// A table as a snapshot has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableSchema {
    #[serde(flatten)]
    pub name: QualifiedName,
    pub columns: Vec<ColumnSchema>,
    pub key: Vec<String>,
    /// The column that marks a row as deleted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tombstone: Option<String>,
    pub indexes: Vec<IndexSchema>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The columns of `search(indexed)`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub searched: Vec<String>,
    /// The columns of those indexes that only a new table gets.
    #[serde(skip)]
    optional_indexes: Vec<Vec<String>>,
}

/// A column as a snapshot has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ColumnSchema {
    pub name: String,
    #[serde(flatten)]
    pub ty: Type,
    #[serde(default, skip_serializing_if = "is_false")]
    pub nullable: bool,
    /// The database numbers the rows.
    #[serde(default, skip_serializing_if = "is_false")]
    pub serial: bool,
    /// On SQLite, a CHECK admits one spelling of each value.
    #[serde(default, skip_serializing_if = "is_false")]
    pub spelled: bool,
    /// As a query string would spell it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<String>,
}

/// A column's type, whatever the backend.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Type {
    Bool,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    F32,
    F64,
    Text,
    Varchar { length: usize },
    Enum { variants: Vec<String> },
    Uuid,
    Decimal { precision: u32, scale: u32 },
    Date,
    Time,
    DateTime,
    Instant,
    Json,
    Bytes,
    I8,
    U64,
    List { item: Box<Type> },
}

/// An index as a snapshot has it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct IndexSchema {
    pub columns: Vec<String>,
    pub unique: bool,
    /// Deleted rows keep their values taken, since other rows may still refer to them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub covers_deleted: bool,
    /// On PostgreSQL the key follows the columns, so that a scope's rows come in order. The others append it by themselves.
    /// No snapshot has this, so an index made without it stays as it is.
    #[serde(skip)]
    pub ends_with_key: bool,
}

/// A foreign key as a snapshot has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ForeignKey {
    pub column: String,
    pub parent: QualifiedName,
    pub parent_column: String,
    /// The other columns, each with the parent's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    more: Vec<(String, String)>,
}

impl ForeignKey {
    pub(crate) fn columns(&self) -> Vec<String> {
        [&self.column].into_iter().chain(self.more.iter().map(|(column, _)| column)).cloned().collect()
    }

    pub(crate) fn parent_columns(&self) -> Vec<String> {
        [&self.parent_column].into_iter().chain(self.more.iter().map(|(_, theirs)| theirs)).cloned().collect()
    }
}

impl Type {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn of(field: &Field, is_indexed: bool) -> Self {
        match field.kind {
            Kind::Text if is_indexed => {
                let declared =
                    field.rules.iter().find_map(|rule| if let Test::Length(_, max) = rule.test { max } else { None });
                Self::Varchar { length: declared.unwrap_or(DEFAULT_INDEXED_LENGTH) }
            }
            Kind::Text => Self::Text,
            Kind::Enum(names) => {
                let mut variants: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
                variants.sort();
                Self::Enum { variants }
            }
            Kind::Decimal => {
                let (precision, scale) = field.decimal.unwrap_or(DEFAULT_DECIMAL);
                Self::Decimal { precision, scale }
            }
            Kind::List(&item) => Self::List { item: Box::new(Self::of(&Field { kind: item, ..*field }, false)) },
            // A counter gives no greater key.
            Kind::U64 if field.is_generated_key() => Self::I64,
            Kind::U64 => Self::U64,
            Kind::I8 => Self::I8,
            Kind::Bool => Self::Bool,
            Kind::I16 => Self::I16,
            Kind::I32 => Self::I32,
            Kind::I64 => Self::I64,
            Kind::U8 => Self::U8,
            Kind::U16 => Self::U16,
            Kind::U32 => Self::U32,
            Kind::F32 => Self::F32,
            Kind::F64 => Self::F64,
            Kind::Uuid => Self::Uuid,
            Kind::Date => Self::Date,
            Kind::Time => Self::Time,
            Kind::DateTime => Self::DateTime,
            Kind::Instant => Self::Instant,
            Kind::Json => Self::Json,
            Kind::Bytes => Self::Bytes,
            _ => unreachable!("Clippy refuses this arm once it covers a variant"),
        }
    }

    /// An enum's is text.
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Text | Self::Varchar { .. } | Self::Enum { .. } => Kind::Text,
            Self::Decimal { .. } => Kind::Decimal,
            Self::List { item } => {
                Kind::List(ITEM_KINDS.iter().find(|&&known| known == item.kind()).unwrap_or(&Kind::Text))
            }
            Self::U64 => Kind::U64,
            Self::I8 => Kind::I8,
            Self::Bool => Kind::Bool,
            Self::I16 => Kind::I16,
            Self::I32 => Kind::I32,
            Self::I64 => Kind::I64,
            Self::U8 => Kind::U8,
            Self::U16 => Kind::U16,
            Self::U32 => Kind::U32,
            Self::F32 => Kind::F32,
            Self::F64 => Kind::F64,
            Self::Uuid => Kind::Uuid,
            Self::Date => Kind::Date,
            Self::Time => Kind::Time,
            Self::DateTime => Kind::DateTime,
            Self::Instant => Kind::Instant,
            Self::Json => Kind::Json,
            Self::Bytes => Kind::Bytes,
        }
    }
}

impl TableSchema {
    pub fn of(description: &Description, references: &[Reference]) -> Self {
        let names = |fields: &[usize]| {
            fields.iter().map(|&field| description.fields[field].column.to_owned()).collect::<Vec<_>>()
        };
        let referred: Vec<_> = references
            .iter()
            .filter(|reference| reference.parent == description)
            .map(|reference| reference.on)
            .collect();
        let is_referred_to = |set: &[usize]| referred.iter().any(|on| set.iter().all(|field| on.contains(field)));
        let references: Vec<_> = references.iter().filter(|reference| reference.child == description).collect();
        let uniques = description.uniques.iter().map(|set| IndexSchema {
            columns: names(set),
            unique: true,
            covers_deleted: description.tombstone().is_some() && set != &description.key && is_referred_to(set),
            ends_with_key: false,
        });
        let is_short =
            |field: usize| description.fields[field].kind.is_integer() || description.fields[field].kind == Kind::Uuid;
        let is_of_scope = |set: &[usize]| match (set, description.key) {
            (&[field], &[key]) => field != key && description.fields[field].is_scope() && is_short(key),
            _ => false,
        };
        let mut plain = plain_indexes(description, &references);
        // A longer index finds a scope's rows too, but not in the order of their keys.
        let optional: Vec<_> = (0..description.fields.len())
            .map(|field| vec![field])
            .filter(|set| is_of_scope(set) && !plain.contains(set))
            .collect();
        plain.extend(optional.iter().cloned());
        let plain = plain.into_iter().map(|set| IndexSchema {
            columns: names(&set),
            unique: false,
            covers_deleted: false,
            ends_with_key: is_of_scope(&set),
        });
        let (key, mut indexes) = (names(description.key), uniques.chain(plain).collect::<Vec<_>>());
        indexes.sort();
        let columns = description.fields.iter().enumerate().map(|(index, field)| {
            // MySQL wants the integers at both ends of a foreign key alike.
            let mut referred = references.iter().filter_map(|reference| {
                Some(&reference.parent.fields[reference.on[reference.fields.iter().position(|&at| at == index)?]])
            });
            let model = referred
                .find(|theirs| theirs.kind.is_integer() && (theirs.kind != field.kind || field.kind == Kind::U64));
            let name = field.column.to_owned();
            let is_indexed = key.contains(&name) || indexes.iter().any(|index| index.columns.contains(&name));
            // So that a copy of the program which does not know the column yet can still insert.
            let default = match field.role {
                Role::Version if field.kind.is_integer() => Some(Value::Int(1)),
                Role::Deleted => Some(Value::Bool(false)),
                _ => field.fixed_default().filter(|_| field.kind.is_scalar() && !field.is_key()),
            };
            ColumnSchema {
                name,
                ty: Type::of(model.unwrap_or(field), is_indexed),
                nullable: field.nullable,
                serial: field.is_generated_key() && field.kind.is_integer(),
                spelled: is_indexed && field.kind.is_temporal(),
                default: default.map(|value| value.to_string()),
            }
        });
        let foreign_keys = references.iter().filter(|reference| !reference.parent.is_view()).map(|reference| {
            let theirs = reference.on.iter().map(|&field| reference.parent.fields[field].column.to_owned());
            let mut more: Vec<_> = names(reference.fields).into_iter().zip(theirs).collect();
            let (column, parent_column) = more.remove(0);
            ForeignKey { column, parent: QualifiedName::of(reference.parent), parent_column, more }
        });
        let (columns, mut foreign_keys) = (columns.collect(), foreign_keys.collect::<Vec<_>>());
        foreign_keys.sort_by_key(|key| key.columns());
        let tombstone = description.tombstone().map(|field| description.fields[field].column.to_owned());
        Self {
            name: QualifiedName::of(description),
            columns,
            key,
            tombstone,
            indexes,
            foreign_keys,
            searched: description
                .fields
                .iter()
                .filter(|field| field.search_index)
                .map(|field| field.column.to_owned())
                .collect(),
            optional_indexes: optional.iter().map(|set| names(set)).collect(),
        }
    }

    pub fn column(&self, name: &str) -> Option<&ColumnSchema> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether its `CREATE TABLE` can have this foreign key to itself. A unique index comes only later.
    pub(crate) fn can_hold_at_once(&self, key: &ForeignKey) -> bool {
        key.parent == self.name && key.parent_columns() == self.key
    }

    /// Earlier tables have a counter on a key that is a reference. It does no harm, so it stays where it is.
    pub(crate) fn keep_unused_counter(&mut self, earlier: &[Self]) {
        let has_counter =
            |table: &Self| table.columns.iter().any(|column| column.serial && self.key == [column.name.as_str()]);
        let is_reference = self.foreign_keys.iter().any(|key| self.key == key.columns());
        if is_reference && earlier.iter().any(|table| table.name == self.name && has_counter(table)) {
            self.columns
                .iter_mut()
                .for_each(|column| column.serial = column.name == self.key[0] && column.ty.kind().is_integer());
        }
    }

    /// Leaves out the optional indexes that the table has done without so far.
    pub(crate) fn keep_without_optional_indexes(&mut self, earlier: &[Self]) {
        for old in earlier.iter().filter(|table| table.name == self.name) {
            let is_new = |index: &IndexSchema| {
                !old.indexes.iter().any(|earlier| !earlier.unique && earlier.columns == index.columns)
            };
            self.indexes
                .retain(|index| index.unique || !(self.optional_indexes.contains(&index.columns) && is_new(index)));
        }
    }

    /// Takes each index of a snapshot to end as the struct's does, since no migration is needed for that.
    pub(crate) fn assume_index_ends(&mut self, later: &[Self]) {
        let indexes = || later.iter().filter(|table| table.name == self.name).flat_map(|table| &table.indexes);
        for index in &mut self.indexes {
            index.ends_with_key =
                !index.unique && indexes().any(|other| other.ends_with_key && other.columns == index.columns);
        }
    }

    /// Whether it could be one that [`Self::of`] made. A snapshot can be edited, or badly merged.
    pub(crate) fn is_sound(&self) -> bool {
        let mut sets = [&self.key].into_iter().chain(self.indexes.iter().map(|index| &index.columns));
        let types_are_sound = self.columns.iter().all(
            |column| !matches!(column.ty, Type::Decimal { precision, scale } if scale > precision || precision > 28),
        );
        types_are_sound
            && self.searched.iter().all(|name| self.column(name).is_some())
            && sets.all(|set| !set.is_empty() && set.iter().all(|name| self.column(name).is_some()))
    }

    /// Each table after those that it refers to, as far as cycles allow.
    pub fn parents_first<'a>(tables: impl IntoIterator<Item = &'a Self>) -> Vec<&'a Self> {
        let tables = Vec::from_iter(tables);
        let parents = |child: &&Self| {
            child
                .foreign_keys
                .iter()
                .filter_map(|key| tables.iter().position(|table| table.name == key.parent))
                .collect()
        };
        graph::topological_order(&Vec::from_iter(tables.iter().map(parents))).into_iter().map(|at| tables[at]).collect()
    }
}

/// The declared ones, and one for each field that rows are looked up by and that leads no other index.
fn plain_indexes(description: &Description, references: &[&Reference]) -> Vec<Vec<usize>> {
    let mut indexes: Vec<Vec<usize>> = description.indexes.iter().map(|set| set.to_vec()).collect();
    // Under soft delete, a unique index leaves rows out.
    let whole = description.unique_sets().filter(|set| *set == description.key || description.tombstone().is_none());
    let leading: Vec<usize> = whole.chain(description.indexes.iter().copied()).map(|set| set[0]).collect();
    for (index, field) in description.fields.iter().enumerate().filter(|(index, _)| !leading.contains(index)) {
        if field.is_scope() || references.iter().any(|reference| reference.fields == [index]) {
            indexes.push(vec![index]);
        }
    }
    for fields in references.iter().map(|reference| reference.fields).filter(|fields| fields.len() > 1) {
        if !description.key.starts_with(fields) && !indexes.iter().any(|set| set.starts_with(fields)) {
            indexes.push(fields.to_vec());
        }
    }
    indexes
}
