//! The routes that the derive emits for a resource.

use super::Verb;

/// One method on one path of a resource.
#[derive(Clone, Copy, Debug)]
pub struct RouteEntry {
    pub method: &'static str,
    pub shape: PathShape<'static>,
    pub endpoint: Endpoint,
    /// The position of the relation that the path goes on to.
    pub relation: Option<usize>,
}

/// What follows the resource's own segment in a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathShape<'a> {
    /// `/books`
    Collection,
    /// `/books:action`
    Suffixed(&'a str),
    /// `/books/{id}`
    Row,
    /// `/books/{id}/part`
    RowPart(&'a str),
    /// `/books/{id}/genres/{genre_id}`, or the same for one `inline` child.
    Link(&'a str),
}

/// What a route does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endpoint {
    List,
    Summary,
    Get,
    Lookup,
    Template,
    Create,
    Replace,
    Patch,
    Delete,
    Restore,
    Purge,
    BulkCreate,
    BulkReplace,
    BulkPatch,
    BulkDelete,
    Upsert,
    /// Below a row, with a to-many relation.
    Children,
    ChildSummary,
    Edit(Edit),
    Child(ChildRoute),
    /// One of the resource's actions, by its position: on a row, or else on the collection.
    Act(usize),
    /// The same on many rows.
    ActOnMany(usize),
    AllowedActions,
    History,
    EraseHistory,
    Changes,
}

/// What to do with the one child of a `has_one`, or with one of an `inline` `has_many`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChildRoute {
    Get,
    /// Replaces it. That of a `has_one` is created if it is missing.
    Put,
    Patch,
    Delete,
}

/// What to do with a parent's children, or with its links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    Add,
    /// Makes the given rows the whole set.
    Replace,
    /// For links only.
    Remove,
    Clear,
    /// Updates or deletes one `inline` child, as its write says.
    One,
}

impl RouteEntry {
    pub const fn new(method: &'static str, shape: PathShape<'static>, endpoint: Endpoint) -> Self {
        Self { method, shape, endpoint, relation: None }
    }

    pub const fn below(self, relation: usize) -> Self {
        Self { relation: Some(relation), ..self }
    }
}

impl Endpoint {
    /// What the caller must be allowed before the request is even read. Edits and actions have rules of their own.
    pub fn verbs(self) -> &'static [Verb] {
        match self {
            Self::List
            | Self::Summary
            | Self::ChildSummary
            | Self::Get
            | Self::Lookup
            | Self::Children
            | Self::Edit(_)
            | Self::Child(_) => &[Verb::Read],
            Self::Template | Self::Create | Self::BulkCreate => &[Verb::Create],
            Self::Replace | Self::Patch | Self::BulkReplace | Self::BulkPatch => &[Verb::Update],
            Self::Delete | Self::BulkDelete => &[Verb::Delete],
            Self::Restore => &[Verb::Restore],
            Self::Upsert => &[Verb::Create, Verb::Update],
            Self::Purge | Self::AllowedActions | Self::History | Self::EraseHistory | Self::Changes => &[Verb::Read],
            Self::Act(_) | Self::ActOnMany(_) => &[],
        }
    }
}
