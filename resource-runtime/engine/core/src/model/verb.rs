//! The operations that access rules tell apart.

/// What a caller wants to do, in the order of [`Description::access`](super::Description).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Read,
    Create,
    Update,
    Delete,
    Restore,
}

impl Verb {
    pub const ALL: [Self; 5] = [Self::Read, Self::Create, Self::Update, Self::Delete, Self::Restore];
}
