//! Tables as the structs describe them, and the statements that define those.

pub mod capacity;
pub(crate) mod ddl;
pub(crate) mod exclusive;
pub mod library_tables;
mod name;
pub(crate) mod search_index;
mod tables;

pub use ddl::LIVE_COLUMN;
pub use exclusive::exclusively;
pub use library_tables::{DELETION_LOG, LONGEST_PLAIN_KEY};
pub use name::QualifiedName;
pub(crate) use tables::{ColumnSchema, ForeignKey, IndexSchema, TableSchema, Type};
