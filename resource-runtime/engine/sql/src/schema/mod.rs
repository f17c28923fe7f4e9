//! Tables as the structs describe them, and the statements that define those.

pub mod capacity;
pub(crate) mod ddl;
mod name;
mod own_tables;
pub(crate) mod search_index;
mod tables;

pub use ddl::LIVE_COLUMN;
pub use name::QualifiedName;
pub use own_tables::{DELETION_LOG, HISTORY_TABLES, IDEMPOTENCY_KEYS, LONGEST_PLAIN_KEY};
pub(crate) use tables::{ColumnSchema, ForeignKey, IndexSchema, TableSchema, Type};
