//! `{"add": […], "update": […], "remove": […]}` under a relation's name, in an update of its parent.

use serde_json::value::RawValue;

use super::Verb;
use crate::value::json::Members;

/// What is done to some of a row's children or links. They are done in this order, so that unique values are free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChildChange {
    Remove,
    Update,
    Add,
}

impl ChildChange {
    pub const ALL: [Self; 3] = [Self::Remove, Self::Update, Self::Add];

    pub fn name(self) -> &'static str {
        ["remove", "update", "add"][self as usize]
    }

    pub fn verb(self) -> Verb {
        [Verb::Delete, Verb::Update, Verb::Create][self as usize]
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|change| change.name() == name)
    }
}

/// The members of `json`, if it is an object that has some. No view has one here, so it is no row sent back.
pub(super) fn changes_in(json: &RawValue) -> Option<Members<'_>> {
    let members = json.get().starts_with('{').then(|| Members::of(json))??;
    (!members.0.is_empty()).then_some(members)
}
