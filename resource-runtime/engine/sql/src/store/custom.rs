//! The seam for keeping a resource somewhere other than a Diesel database.

use resource_core::error::Error;
use resource_core::model::{AccessRule, DefaultValue, Description, Filter, Record};
use resource_core::value::Value;

use super::Select;

/// A home for one resource's rows, given to `ApiBuilder::resource_in`.
///
/// The resource keeps its routes, validation, hooks, versions and soft delete: all of that is done
/// before a store is called. Calls come on threads that may block.
pub trait Store: Send + Sync + 'static {
    /// What the store can do. A resource that needs more is refused at start-up.
    fn capabilities(&self) -> Capabilities;

    /// The committed rows that `select` asks for. [`Select::apply`] answers it from memory.
    ///
    /// # Errors
    ///
    /// Whatever the client should be told.
    fn select(&self, select: &Select) -> Result<Vec<Record>, Error>;

    /// How many committed rows meet `filter`.
    ///
    /// # Errors
    ///
    /// Whatever the client should be told.
    fn count(&self, filter: &Filter) -> Result<u64, Error> {
        Ok(self.select(&Select::new(filter.clone()))?.len() as u64)
    }

    /// Opens a transaction. A store that has [`Capabilities::writes`] must provide this.
    ///
    /// # Errors
    ///
    /// Whatever the client should be told.
    fn begin(&self) -> Result<Box<dyn StoreTransaction + '_>, Error> {
        Err(Error::internal("this store does not implement `Store::begin`"))
    }
}

/// The writes of one request. Dropping it without [`commit`](Self::commit) must undo them all.
///
/// Any method's error is what the client is told, and ends the transaction.
#[allow(clippy::missing_errors_doc)]
pub trait StoreTransaction {
    /// Like [`Store::select`], but it sees this transaction's writes, and no other transaction may
    /// change the rows that it returns until this one ends.
    fn select(&mut self, select: &Select) -> Result<Vec<Record>, Error>;

    /// Adds a row, and returns it as stored. An integer key that the store must generate is `None`;
    /// every other value is given.
    fn insert(&mut self, row: Vec<Option<Value>>) -> Result<Record, Error>;

    /// Replaces `old` by `new`, which has the same key, and returns it as stored.
    fn update(&mut self, old: &Record, new: Record) -> Result<Record, Error>;

    /// Removes a row.
    fn delete(&mut self, row: &Record) -> Result<(), Error>;

    /// Makes the writes permanent.
    fn commit(self: Box<Self>) -> Result<(), Error>;
}

/// What a [`Store`] can do beyond finding rows by key and paging in key order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Capabilities {
    writes: bool,
    generates_keys: bool,
    enforces_uniques: bool,
    filters: bool,
    sorts: bool,
}

impl Capabilities {
    /// Nothing more.
    pub fn new() -> Self {
        Self::default()
    }

    /// It implements [`Store::begin`], and refuses a second row with the same key.
    pub fn writes(self) -> Self {
        Self { writes: true, ..self }
    }

    /// It generates integer keys.
    pub fn generates_keys(self) -> Self {
        Self { generates_keys: true, ..self }
    }

    /// It refuses a row that breaks one of [`Description::uniques`], with [`Error::conflict`]. [`Description::clash`] makes the test.
    pub fn enforces_uniques(self) -> Self {
        Self { enforces_uniques: true, ..self }
    }

    /// It evaluates any [`Filter`], on any field.
    pub fn filters(self) -> Self {
        Self { filters: true, ..self }
    }

    /// It sorts by any field.
    pub fn sorts(self) -> Self {
        Self { sorts: true, ..self }
    }

    /// The first thing that `resource` needs and the store lacks, with the ways out.
    #[doc(hidden)]
    pub fn first_missing(self, resource: &Description) -> Option<&'static str> {
        let (fields, routes) = (resource.fields, resource.routes);
        let data = || fields.iter().filter(|field| !field.is_key());
        let needs_key = fields.iter().any(|field| field.is_generated_key() && field.kind.is_integer());
        let filtered = data().any(|field| field.search || field.lookup || (routes.list && field.is_filterable()));
        let sorted = !resource.sort.is_empty() || (routes.list && data().any(|field| field.is_sortable()));
        let needs = [
            (routes.writes() && !self.writes, "write: mark the struct `read_only`"),
            (routes.create && needs_key && !self.generates_keys, "generate keys: use `key(client)` or a `Uuid` key"),
            (routes.writes() && !resource.uniques.is_empty() && !self.enforces_uniques, "enforce `unique`"),
            (filtered && !self.filters, "filter: mark the fields `no_filter`, and drop `search` and `lookup`"),
            (resource.tombstone().is_some() && !self.filters, "filter, which soft delete needs"),
            (data().any(|field| field.is_scope()) && !self.filters, "filter, which `tenant` and `owner` need"),
            (
                matches!(resource.access[0], Some(AccessRule::Function(_))) && !self.filters,
                "filter, which a `read` function may need",
            ),
            (sorted && !self.sorts, "sort: mark the fields `no_sort`, and drop `sort`"),
            (sorted && !self.filters, "filter, which cursors need under any sort but the key's"),
            (data().any(|field| matches!(field.default, DefaultValue::Database)), "give a `default(database)`"),
        ];
        needs.into_iter().find_map(|(lacking, what)| lacking.then_some(what))
    }
}
