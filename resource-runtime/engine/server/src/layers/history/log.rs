//! Where one resource's history is kept.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use resource_core::error::Error;
use resource_core::model::{DeclaredHistory, Description, Filter, Record};
use resource_core::value::Value;
use resource_sql::table::Table;
use sha2::{Digest, Sha256};

use super::entry::{RESOURCE, ROW, SCOPE};
use super::segment::Watch;
use crate::layers::digest::PartsHash;
use crate::pipeline::{Policy, RegisteredResource};

/// A resource's part of the two history tables in its database.
pub(crate) struct History {
    pub(super) declared: DeclaredHistory,
    pub(super) name: String,
    /// The start of the name's hash.
    pub(crate) tag: String,
    pub(super) entries: Arc<RegisteredResource>,
    pub(super) positions: Arc<RegisteredResource>,
    /// When a write last started the numbering and pruning.
    pub(super) maintained: Mutex<Instant>,
    pub(super) retention: Option<Duration>,
    pub(super) watch: Watch,
}

impl History {
    pub(crate) fn new(
        (declared, table): (DeclaredHistory, &Table),
        [entries, positions]: [Arc<RegisteredResource>; 2],
        retention: Option<Duration>,
    ) -> Self {
        let name = declared.name.map_or_else(|| table.full_name(), str::to_owned);
        let tag = Sha256::digest(&name).iter().take(6).map(|byte| format!("{byte:02x}")).collect();
        Self {
            declared,
            name,
            tag,
            entries,
            positions,
            maintained: Mutex::new(Instant::now()),
            retention,
            watch: Watch::default(),
        }
    }

    pub(super) fn all(&self) -> Filter {
        Filter::equals(RESOURCE, Value::Text(self.name.clone()))
    }

    pub(super) fn of_row(&self, key: &[Value]) -> Filter {
        Filter::equals(ROW, self.row_name(key))
    }

    /// Generated keys ascend, so their names do too, and new entries share the pages of the index.
    pub(crate) fn row_name(&self, key: &[Value]) -> Value {
        match key {
            [Value::Int(number)] => Value::Text(format!("{}-{number:016x}", self.tag)),
            [Value::Uuid(uuid)] => Value::Text(format!("{}-{}", self.tag, uuid.simple())),
            _ => self.digest(key),
        }
    }

    /// It is of one length whatever the values, and compares alike under every collation.
    pub(super) fn digest<'v>(&self, values: impl IntoIterator<Item = &'v Value>) -> Value {
        let mut hash = PartsHash::default();
        let texts = values.into_iter().map(|value| match value {
            Value::Null => String::new(),
            Value::Decimal(number) => format!("={}", number.normalize()),
            value => format!("={value}"),
        });
        [self.name.clone()].into_iter().chain(texts).for_each(|text| hash.add(text));
        Value::Text(hash.finish(16))
    }

    /// Of the row's tenant and owner.
    pub(crate) fn scope_of(&self, description: &Description, row: &Record) -> Value {
        self.digest(description.fields.iter().zip(row).filter(|(field, _)| field.is_scope()).map(|(_, value)| value))
    }

    /// The same for the caller's rows of `description`. `None` if no such field limits the caller.
    pub(super) fn callers_scope(&self, policy: &Policy, description: &Description) -> Result<Option<Value>, Error> {
        let fields = || description.fields.iter().filter(|field| field.is_scope());
        let values = fields().filter(|field| policy.is_held_to(field.role));
        let values = values.map(|field| Ok(policy.scope_value(field)?.unwrap_or(Value::Null)));
        match values.collect::<Result<Vec<_>, Error>>()? {
            values if values.is_empty() => Ok(None),
            values if values.len() == fields().count() => Ok(Some(self.digest(&values))),
            _ => Err(Error::internal(format!(
                "the history of `{}` is kept by tenant and owner together, so it cannot be used `in_tenant`",
                description.name
            ))),
        }
    }
}

impl RegisteredResource {
    pub(crate) fn history(&self) -> Result<&History, Error> {
        let missing =
            || Error::internal(format!("`{}` keeps no history: add `#[resource(history)]`", self.description.name));
        self.extensions.get().ok_or_else(missing)
    }
}

/// The entries of the caller's tenant and own rows. `None` if no such field limits the caller.
pub(super) fn entries_in_scope(policy: &Policy, registered: &RegisteredResource) -> Result<Option<Filter>, Error> {
    Ok(scope_digest(policy, registered)?.map(|scope| Filter::equals(SCOPE, scope)))
}

/// What [`History::scope_of`] gives for those rows.
pub(crate) fn scope_digest(policy: &Policy, registered: &RegisteredResource) -> Result<Option<Value>, Error> {
    registered.history()?.callers_scope(policy, registered.description)
}
