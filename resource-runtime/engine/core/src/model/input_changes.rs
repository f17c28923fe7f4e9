//! Reads the changes to a row's children from a body.

use super::child_changes::ChildChange;
use super::input::{Allowance, InputRow, Mode};
use super::{Description, Relation};
use crate::value::json::{self, Members};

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
            if self.changes.iter().any(|earlier| (earlier.0, earlier.1) == (index, change)) {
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
