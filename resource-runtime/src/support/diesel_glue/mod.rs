//! What makes a resource a Diesel table and a Diesel row.

mod associations;
mod columns;
mod rows;
mod table;

pub use associations::{JoinCondition, KeyRef, TableAlias, join_condition};
pub use columns::{
    ColumnProbe, CustomColumn, DeclaredTable, Message, Pick, SqlTypeOf, mismatch, sql_code, storage_of, table_name,
};
pub use rows::{
    Assignment, Cell, ResourceDerivesThisAlready_RemoveQueryableAndSelectable, assign, by_name, cells, from_cells,
};
pub use table::{BoundValue, InSchema, UndecoratedInsertRecord, bind, internal};

pub use resource_core::value::Storage;
pub use resource_sql::dialect::codec::Codec;
