//! Must compile: a renamed runtime, and no other dependency.

#![deny(warnings, missing_docs, clippy::pedantic)]
#![forbid(unsafe_code)]

use renamed::prelude::*;

mod reexport {
    pub(crate) use renamed as runtime;
}

/// A group that another crate flattens.
#[derive(Fields)]
#[resource(crate = renamed)]
pub struct Audit {
    /// The key.
    pub id: Uuid,
    #[resource(created_at)]
    created_at: DateTime<Utc>,
}

/// A field type.
#[derive(FieldType)]
#[resource(crate = ::renamed, rename_all = "kebab-case")]
pub enum Format {
    /// On paper.
    HardCover,
}

/// A resource, with a field whose name is a keyword only in edition 2024.
#[derive(Resource)]
#[resource(crate = crate::reexport::runtime)]
pub struct Book {
    #[resource(flatten)]
    audit: Audit,
    #[resource(pattern = "^a", default = "a")]
    gen: String,
    format: Option<Format>,
}
