//! What happened to a row's `inline` children, as its entries store it. `docs/reference/history.md` describes the form.

use std::collections::BTreeMap;

use resource_core::error::Error;
use resource_core::model::{Description, Field, Hop, Record, Slots};
use resource_core::value::Value;
use serde_json::value::RawValue;

use super::History;
use super::entry::{Entry, EntryKind, key_text, object, read_key, read_sides};
use crate::pipeline::RegisteredResource;

/// An entry is read whole, so a relation whose changes take more than this is stored as unknown.
const MOST_BYTES: usize = 1 << 20;

/// A child's key, its old values, its new ones and its scope.
type StoredChild<'a> = (&'a RawValue, Option<&'a RawValue>, Option<&'a RawValue>, Option<&'a str>);
/// By the name of the relation.
type StoredChildren<'a> = BTreeMap<&'a str, Option<Vec<StoredChild<'a>>>>;

/// The `inline` relations of a resource, less those through links, each with its position.
pub(super) fn recorded_relations(owner: &Description) -> impl Iterator<Item = (usize, Hop)> {
    let inline = owner.relations().filter(|(_, member, _)| member.inline.is_some());
    inline.map(|(index, _, relation)| (index, relation.hops(owner).0)).filter(|(_, hop)| !hop.is_link)
}

impl RegisteredResource {
    /// The `inline` parents whose entries tell of its rows.
    pub(super) fn recording_parents(&self) -> impl Iterator<Item = (&'static Description, Hop)> {
        self.inline_parents.iter().copied().filter(|(owner, hop)| owner.history.is_some() && !hop.is_link)
    }
}

/// The changes to one row's children that are yet to be stored: for each relation, the items of a JSON array.
#[derive(Default)]
pub(super) struct NewChildren(BTreeMap<usize, String>);

impl NewChildren {
    /// A side is `None` if the row was then not among the children.
    pub(super) fn add(
        &mut self,
        history: &History,
        (member, child): (usize, &Description),
        (old, new): (Option<&Record>, Option<&Record>),
    ) -> Result<(), Error> {
        let items = self.0.entry(member).or_default();
        let Some(row) = new.or(old).filter(|_| items.len() <= MOST_BYTES) else { return Ok(()) };
        let null = || Ok("null".to_owned());
        let (before, after) = (
            old.map_or_else(null, |old| object(child, old, new))?,
            new.map_or_else(null, |new| object(child, new, None))?,
        );
        let scope = child.fields.iter().any(Field::is_scope).then(|| history.scope_of(child, row).to_string());
        let (comma, key) = (if items.is_empty() { "" } else { "," }, key_text(child, &child.key_of(row))?);
        items.push_str(&format!("{comma}[{key},{before},{after},{}]", serde_json::json!(scope)));
        Ok(())
    }

    /// Names every relation, so that one with no changes can be told from one that was not recorded.
    pub(super) fn into_text(self, owner: &Description) -> Option<String> {
        let each = recorded_relations(owner).map(|(member, _)| {
            let (name, items) = (owner.member(member).name, self.0.get(&member).map_or("", String::as_str));
            if items.len() > MOST_BYTES { format!(r#""{name}":null"#) } else { format!(r#""{name}":[{items}]"#) }
        });
        Some(each.collect::<Vec<_>>().join(",")).filter(|all| !all.is_empty()).map(|all| format!("{{{all}}}"))
    }
}

/// One child before and after an entry. It has neither side if its history has been erased.
pub(super) struct ChangedChild {
    pub key: Vec<Value>,
    pub old: Option<Slots>,
    pub new: Option<Slots>,
    pub scope: Option<Value>,
}

/// What an entry says of a relation.
pub(super) enum RecordedChildren {
    /// It is from before the relation was recorded.
    Unrecorded,
    TooMany,
    Known(Vec<ChangedChild>),
}

impl Entry {
    /// Whether the row itself stayed as it was, which is no news to the feed.
    pub(super) fn is_of_children_alone(&self) -> bool {
        self.kind == EntryKind::Update && self.changed.is_empty() && self.children.is_some()
    }

    /// A child whose foreign key is not recorded gets it from the entry's own row.
    pub(super) fn children(&self, member: &Field, hop: Hop) -> RecordedChildren {
        let stored =
            self.children.as_ref().and_then(|json| serde_json::from_str::<StoredChildren<'_>>(json.get()).ok());
        let Some(changes) = stored.and_then(|mut all| all.remove(member.name)) else {
            return RecordedChildren::Unrecorded;
        };
        let parent = self.new.as_ref().or(self.old.as_ref());
        let placed = |mut child: Slots| {
            for (&on, &from) in hop.on.iter().zip(hop.from) {
                child[on] = child[on].take().or_else(|| parent?[from].clone());
            }
            child
        };
        let read = |(key, old, new, scope): StoredChild<'_>| {
            let key = read_key(hop.to, key)?;
            let (before, after, _) = read_sides(hop.to, &key, (old, new))?;
            let scope = scope.map(|scope| Value::Text(scope.to_owned()));
            Some(ChangedChild { key, old: old.map(|_| placed(before)), new: new.map(|_| placed(after)), scope })
        };
        changes
            .and_then(|all| all.into_iter().map(read).collect())
            .map_or(RecordedChildren::TooMany, RecordedChildren::Known)
    }
}

/// The stored changes of a row's children with no values of the child that has `key`. `None` if they have none.
pub(super) fn without_child(
    stored: &RawValue,
    owner: &Description,
    (child, key): (&Description, &[Value]),
) -> Option<String> {
    let (mut all, mut is_found) = (serde_json::from_str::<StoredChildren<'_>>(stored.get()).ok()?, false);
    for (member, _) in recorded_relations(owner).filter(|(_, hop)| hop.to == child) {
        let changes = all.get_mut(owner.member(member).name).into_iter().flatten().flatten();
        for change in changes.filter(|change| read_key(child, change.0).is_some_and(|theirs| theirs == key)) {
            (*change, is_found) = ((change.0, None, None, change.3), true);
        }
    }
    serde_json::to_string(&all).ok().filter(|_| is_found)
}
