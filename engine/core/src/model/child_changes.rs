//! `{"add": […], "update": […], "remove": […]}` under a relation's name, in an update of its parent.

use serde_json::value::RawValue;

use super::input::{Allowance, InputRow, Mode};
use super::{Description, Relation, Verb};
use crate::value::json::{self, Members};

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

    fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|change| change.name() == name)
    }
}

/// The members of `json`, if it is an object that has some. No view has one here, so it is no row sent back.
pub(super) fn changes_in(json: &RawValue) -> Option<Members<'_>> {
    let members = json.get().starts_with('{').then(|| Members::of(json))??;
    (!members.0.is_empty()).then_some(members)
}

impl InputRow {
    pub(super) fn read_changes(
        &mut self,
        owner: &Description,
        (index, relation): (usize, &'static Relation),
        (Members(members), mode): (Members<'_>, Mode),
        allowance: &mut Allowance,
    ) {
        let (member, target) = (owner.member(index), (relation.target)());
        for (name, json) in members {
            let refusal = |code, why: &str| {
                member.error(code, why).inside(&format!("/{}", name.replace('~', "~0").replace('/', "~1")))
            };
            let (Some(change), rows) = (ChildChange::named(&name), json::first_items(json, allowance.rows)) else {
                return self.report(refusal("unknown", "takes only `add`, `update` and `remove`"));
            };
            let Some(rows) = rows else { return self.report(refusal("type", "must be an array")) };
            if self.changes.iter().any(|own| (own.0, own.1) == (index, change)) {
                return self.report(refusal("duplicate", "is given twice"));
            }
            if !rows.is_empty() && !owner.allows_change(relation, change) {
                return self.report(refusal("read_only", &format!("takes no `{name}`")));
            }
            allowance.rows = allowance.rows.saturating_sub(rows.len());
            let read = |row| match change {
                _ if relation.hops(owner).0.is_link => Self::link_from_json(owner, relation, row),
                ChildChange::Remove => Self::identity_from_json(target, row),
                ChildChange::Update => {
                    Self::from_json(target, if mode == Mode::Assign { mode } else { Mode::Patch }, row, allowance)
                }
                ChildChange::Add => Self::from_json(target, Mode::Create, row, allowance),
            };
            let rows = rows.into_iter().map(read).collect();
            self.changes.push((index, change, rows));
        }
        self.changes.sort_by_key(|&(_, change, _)| change as usize);
    }
}
