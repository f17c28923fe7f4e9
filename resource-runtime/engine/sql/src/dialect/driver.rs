//! What a backend says of its connections, its tables and its errors.

use std::time::Duration;

use diesel::result::DatabaseErrorInformation;
use resource_core::error::Error;

use crate::database::Session;

/// A backend that can be connected to.
pub(crate) trait Driver {
    /// Sets a connection's timeouts, or takes them away.
    fn timeouts(&self, timeout: Option<Duration>) -> String;

    /// How a server tells of its connections.
    fn process_list(&self) -> Option<ProcessList>;

    /// Opens the transaction that holds the lock on the schema, and tries to take that lock.
    fn schema_lock(&self) -> Option<[&'static str; 2]>;

    fn catalog_queries(&self) -> CatalogQueries;

    /// See [`Catalog::tells_generated_keys`](crate::table::Catalog::tells_generated_keys).
    fn tells_generated_keys(&self, session: &mut Session) -> Result<bool, Error>;

    /// What the bytes above ASCII stand for, in an encoding of one byte a character.
    fn upper_half(&self, session: &mut Session, encoding: &str) -> Option<String>;

    /// Whether the error may be of the foreign key of this name.
    fn may_name_foreign_key(&self, information: &dyn DatabaseErrorInformation, name: &str) -> bool;

    /// What an error of a unique value names.
    fn violated_unique<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<Violated<'i>>;

    fn null_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String>;

    /// The name of the CHECK that failed, or its expression if it has no name.
    fn violated_check<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<&'i str>;

    /// The column whose value was refused, where only the message says.
    fn refused_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String>;
}

/// Each takes the schema (or '') and the table. Columns of `indexes`: name, unique, partial,
/// column ('' for an expression), source.
pub(crate) struct CatalogQueries {
    /// The members of a `CatalogColumn`, in their order.
    pub columns: &'static str,
    pub indexes: &'static str,
    /// Rows of a kind (such as `view`, `check` or `trigger`), a name and a source.
    pub objects: &'static str,
    /// A row for each column of each: the name, the column, the parent's schema ('' for the default), table and column, and `ON DELETE`.
    pub foreign_keys: &'static str,
}

/// The SQL by which a server tells of its connections.
pub(crate) struct ProcessList {
    /// Gives this connection's id and its client's address.
    pub identify: &'static str,
    /// Follows `FROM`, takes the client's address, and ends in the column of the id.
    pub by_id: &'static str,
    pub is_running: &'static str,
    /// Around an id, stops that connection's statement.
    pub cancel: [&'static str; 2],
}

/// What an error of a unique value names.
pub(crate) enum Violated<'a> {
    Index(&'a str),
    Columns(Vec<String>),
}
