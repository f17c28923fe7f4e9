//! How much one request may ask for.

use resource_core::budget::Budget;

/// The limits of an API. A request past one gets a 413 that names it.
///
/// ```
/// # use resource_runtime::prelude::*;
/// # #[derive(Resource)]
/// # struct Book { id: i64, title: String }
/// # let builder = Api::builder(Database::connect("sqlite::memory:")?).resource::<Book>().create_tables();
/// use resource_runtime::Limits;
///
/// let api = builder.limits(Limits::default().bulk_rows(500)).allow_anonymous().build()?;
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Limits {
    pub(crate) body_bytes: usize,
    pub(crate) bulk_bytes: usize,
    pub(crate) bulk_rows: usize,
    pub(crate) json_depth: usize,
    pub(crate) filters: usize,
    pub(crate) list_values: usize,
    pub(crate) search_characters: usize,
    pub(crate) patch_operations: usize,
    pub(crate) cache_bytes: usize,
    pub(crate) include_depth: usize,
    pub(crate) include_rows: usize,
    pub(crate) response_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 2 << 20,
            bulk_bytes: 32 << 20,
            bulk_rows: 10_000,
            json_depth: 64,
            filters: 50,
            list_values: 1_000,
            search_characters: 1_000,
            patch_operations: 1_000,
            cache_bytes: 32 << 20,
            include_depth: 4,
            include_rows: 10_000,
            response_bytes: 256 << 20,
        }
    }
}

impl Limits {
    /// The size of a body: 2 MiB by default.
    pub fn body_bytes(self, body_bytes: usize) -> Self {
        Self { body_bytes, ..self }
    }

    /// The size of a bulk call's body: 32 MiB by default.
    pub fn bulk_bytes(self, bulk_bytes: usize) -> Self {
        Self { bulk_bytes, ..self }
    }

    /// The rows of a bulk call, or of a create with its children: 10,000 by default.
    pub fn bulk_rows(self, bulk_rows: usize) -> Self {
        Self { bulk_rows, ..self }
    }

    /// How deep a JSON body nests: 64 by default, and 128 at most.
    pub fn json_depth(self, json_depth: usize) -> Self {
        Self { json_depth: json_depth.min(resource_core::value::json::MAX_DEPTH), ..self }
    }

    /// The filters of a list request, each word of `q` and each relation on the way counting as one: 50 by default.
    pub fn filters(self, filters: usize) -> Self {
        Self { filters, ..self }
    }

    /// The values of one `in`, `nin` or repeated filter: 1,000 by default.
    pub fn list_values(self, list_values: usize) -> Self {
        Self { list_values, ..self }
    }

    /// The characters of one `contains`, `starts`, `ends` or `q`: 1,000 by default.
    pub fn search_characters(self, search_characters: usize) -> Self {
        Self { search_characters, ..self }
    }

    /// The operations of a JSON Patch: 1,000 by default.
    pub fn patch_operations(self, patch_operations: usize) -> Self {
        Self { patch_operations, ..self }
    }

    /// How many relations one include, filter or sort may go through: 4 by default, and 16 at most.
    pub fn include_depth(self, include_depth: usize) -> Self {
        Self { include_depth: include_depth.min(16), ..self }
    }

    /// The included rows of one answer, a row counting each time that it is shown: 10,000 by default.
    pub fn include_rows(self, include_rows: usize) -> Self {
        Self { include_rows, ..self }
    }

    /// The size of an answer, give or take the digits of its numbers: 256 MiB by default. The rows that are read to
    /// build it, for `related` and `computed` fields too, may take 32 MiB more than this in memory.
    pub fn response_bytes(self, response_bytes: usize) -> Self {
        Self { response_bytes, ..self }
    }

    /// Whether the limit on answers is so low that the answer to a single write must be made before its commit.
    pub(crate) fn could_refuse_one_row(&self) -> bool {
        self.response_bytes < Self::default().response_bytes
    }

    pub(crate) fn answering(&self) -> Budget {
        Budget::new(self.response_bytes)
    }

    /// For the old rows of a write, which need not be shown, so that a low limit on answers does not bind them.
    pub(crate) fn writing(&self) -> Budget {
        self.response_bytes(self.response_bytes.max(Self::default().response_bytes)).loading()
    }

    /// More than for the answer, since a page is read with the row after it.
    pub(crate) fn loading(&self) -> Budget {
        self.answering().more(32 << 20)
    }

    /// The memory for all cached responses: 32 MiB by default. Past it, the least recently used go.
    pub fn cache_bytes(self, cache_bytes: usize) -> Self {
        Self { cache_bytes, ..self }
    }
}
