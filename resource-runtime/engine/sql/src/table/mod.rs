//! Rows in a SQL table: every statement is built here, from the resource's description.

mod bind;
mod calculation;
mod catalog;
mod charset;
mod column;
mod column_type;
mod condition;
mod create;
mod definition;
mod digits;
mod direct;
mod direct_run;
mod documents;
mod first_rows;
mod foreign_keys;
mod join;
mod load;
mod locking;
#[cfg(feature = "history")]
mod log;
mod page;
#[cfg(feature = "summaries")]
pub(crate) mod period;
mod query;
mod read;
mod rollup;
mod search;
mod sequence;
mod statistics;
mod subquery;
#[cfg(feature = "summaries")]
mod summary;
mod violation;
mod write;

pub use catalog::{Catalog, CatalogColumn, CatalogForeignKey, Index};
pub use column_type::ColumnType;
pub use create::create_missing;
pub use definition::Table;
pub use direct::{Parent, SetTo};
pub use direct_run::DirectWrite;
pub use page::{PageRows, WantedParents};
