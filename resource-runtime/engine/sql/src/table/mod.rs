//! A resource matched to its table: what start-up found out about the columns, the indexes and the sequence.

mod bind;
mod catalog;
pub(crate) mod charset;
pub(crate) mod column;
mod column_type;
mod create;
mod definition;
mod foreign_keys;
pub mod sequence;
pub(crate) mod statistics;

pub use catalog::{Catalog, CatalogColumn, CatalogForeignKey, Index};
pub use column_type::ColumnType;
pub use create::create_missing;
pub use definition::Table;
