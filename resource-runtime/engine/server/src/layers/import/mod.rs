//! Rows to and from files, for plugins such as the spreadsheets of `resource-extras`.

mod batches;
mod checksum;
mod export;
mod names;
mod naming;
mod rows;
mod write;

pub use export::{Export, References};
pub use rows::{Import, Imported, Keys};
