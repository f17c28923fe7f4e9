//! Turning idempotency keys on, and their table. Users have rows in it, so its layout must stay readable.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use resource_core::error::SetupError;
use resource_core::model::{Description, Field, Role};
use resource_core::value::Kind;
use resource_sql::schema::library_tables::{column, table};

use super::IdempotencyKeys;
use crate::api::ApiBuilder;
use crate::api::assemble::LibraryTables;
use crate::pipeline::RegisteredResource;

/// The first answer to each `Idempotency-Key`. `id` and `request` are SHA-256 hashes, and `expires` is in Unix milliseconds.
pub(crate) static IDEMPOTENCY_KEYS: Description = Description {
    indexes: &[&[2]],
    ..table(
        "the record of idempotency keys",
        "resource_idempotency_keys",
        &[
            column("id", Kind::Text, Role::ClientKey),
            column("request", Kind::Text, Role::Data),
            column("expires", Kind::I64, Role::Data),
            column("status", Kind::I32, Role::Data),
            Field { nullable: true, ..column("etag", Kind::Text, Role::Data) },
            Field { nullable: true, ..column("location", Kind::Text, Role::Data) },
            column("body", Kind::Bytes, Role::Data),
        ],
        &[0],
    )
};

impl ApiBuilder {
    /// Makes a POST or PATCH with an `Idempotency-Key` take effect once: a retry gets the first answer. Keys are kept for 24 hours in
    /// the table `resource_idempotency_keys`, which [`Self::create_tables`] and migrations make.
    pub fn idempotency_keys(mut self) -> Self {
        self.layers.served.key_lifetime.get_or_insert(Duration::from_secs(24 * 60 * 60));
        self
    }

    /// Like [`Self::idempotency_keys`], with each key kept for `lifetime`.
    pub fn idempotency_keys_for(mut self, lifetime: Duration) -> Self {
        self.layers.served.key_lifetime = Some(lifetime);
        self
    }
}

impl IdempotencyKeys {
    /// With a table in each database that has one of `resources`.
    pub(crate) fn new(
        lifetime: Duration,
        resources: &[Arc<RegisteredResource>],
        library: &mut LibraryTables,
    ) -> Result<Self, SetupError> {
        let mut tables: Vec<_> = resources
            .iter()
            .filter_map(|registered| registered.database())
            .map(|database| library.bind(database, &IDEMPOTENCY_KEYS))
            .collect::<Result<_, _>>()?;
        tables.dedup_by(|a, b| Arc::ptr_eq(a, b));
        Ok(Self { lifetime, tables, writes: AtomicUsize::new(0), turns: Default::default() })
    }
}
