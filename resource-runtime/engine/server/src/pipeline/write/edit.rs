//! The routes below a row, which change its children or its links.

use std::borrow::Cow;
use std::slice;
use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::Mode;
use resource_core::model::{Edit, Field, Filter, Hop, Record, Relation, Verb, values_at};
use resource_core::value::Value;
use resource_sql::store::{Lock, Select};

use super::children::replace_children;
use super::guard::check_rule;
use super::handover::with_handovers;
use super::inline::lock_inline_parents;
use super::links::{edit_links, lock_targets, stored_links};
use super::nested::{check_stamp, not_given, write_nested};
use super::pages::{Pages, next_page, without_data};
use super::positions::number_set;
use super::protected::{protect_given, protect_rows, start_protecting};
use super::reached::{Reached, list_cascades, prepare_reached};
use super::request::Nested;
use super::run::settled;
use super::{Item, Preconditions, Write, WriteKind, Written};
use crate::pipeline::{Deleted, Plan, Reader, RegisteredResource, Registry, Retry, Scope, Writer, not_found};

/// A row, and one of its relations.
#[derive(Clone)]
pub(crate) struct ParentRow {
    pub registered: Arc<RegisteredResource>,
    pub key: Vec<Value>,
    /// What its children refer to it by. Where these are not the key, they are read when the plan is admitted.
    pub values: Vec<Value>,
    pub member: &'static Field,
    pub relation: &'static Relation,
    /// What the request expects of the row.
    pub preconditions: Preconditions,
    /// The request is for its one child, which it does not have yet.
    pub lacks_child: bool,
}

impl ParentRow {
    pub(crate) fn new(
        registered: &Arc<RegisteredResource>,
        key: Vec<Value>,
        member: &'static Field,
    ) -> Result<Self, Error> {
        let relation = member.relation().ok_or_else(|| Error::internal("not a relation"))?;
        let (registered, values, preconditions) = (Arc::clone(registered), key.clone(), Preconditions::default());
        Ok(Self { registered, key, values, member, relation, preconditions, lacks_child: false })
    }

    /// The join to its children or links, and from a link the one to its target.
    pub(crate) fn hops(&self) -> (Hop, Option<Hop>) {
        self.relation.hops(self.registered.description)
    }

    /// Sets the foreign key of each row that is given.
    pub(super) fn adopt(&self, nested: &mut Nested) {
        let items = std::mem::take(&mut nested.write.items).into_iter();
        nested.write.items = items.map(|item| item.under(nested.hop, &self.values)).collect();
    }

    pub(super) fn check_one_child(&self) -> Result<(), Error> {
        match self.lacks_child && self.preconditions.if_match.is_some() {
            true => Err(Error::new(ErrorKind::PreconditionFailed, "there is no row here for `If-Match` to match")),
            false => Ok(()),
        }
    }

    /// What the children of `row`, which is this one, refer to it by.
    pub(crate) fn values_in(&self, row: &Record) -> Vec<Value> {
        self.hops().0.from.iter().map(|&field| row[field].clone()).collect()
    }

    pub(super) fn is_referred_to_by_key(&self) -> bool {
        self.hops().0.from == self.registered.description.key
    }

    /// What a list of its related rows does about deleted ones.
    pub(crate) fn deleted(&self, asked: Deleted) -> Deleted {
        if asked == Deleted::Hide && self.hops().1.is_some_and(|far| far.keeps) { Deleted::Kept } else { asked }
    }

    /// The children of `row`, as a condition on the relation's `target`.
    pub(crate) fn condition(&self, row: &Record, target: &RegisteredResource) -> Filter {
        let (first, second) = self.hops();
        let of_parent = Filter::among(first.on, values_at(row, first.from));
        match second {
            Some(second) => Filter::Through(Hop { from: second.on, on: second.from, ..first }, Box::new(of_parent)),
            None => target.collated(of_parent),
        }
    }
}

/// The parent's row, or a 404.
pub(crate) fn find_parent(reader: &mut Reader<'_>, parent: &ParentRow, lock: Lock) -> Result<Record, Error> {
    let description = parent.registered.description;
    let key = (description.key, &parent.key[..]);
    reader.find(&parent.registered, key, Deleted::Hide, lock)?.ok_or_else(|| not_found(description))
}

pub(super) fn edit_relation(
    writer: &mut Writer<'_>,
    parent: &ParentRow,
    edit: Edit,
    nested: &Nested,
) -> Result<Written, Error> {
    let target = writer.policy.registered((parent.relation.target)())?;
    let mut written = settled(writer, target, |writer| edit_rows(writer, parent, edit, nested))?;
    let owner = parent.registered.description;
    if edit == Edit::One && !written.records.is_empty() {
        let select = Select { lock: Lock::Update, ..Select::new(Filter::EVERYTHING) };
        let mut rows = writer.reader.unscoped(&parent.registered)?;
        written.parent =
            rows.select_equal(&select, owner.key, slice::from_ref(&parent.key))?.pop().map(|row| (owner, row));
    }
    Ok(written)
}

fn edit_rows(writer: &mut Writer<'_>, parent: &ParentRow, edit: Edit, nested: &Nested) -> Result<Written, Error> {
    let is_inline = parent.member.inline.is_some();
    if is_inline {
        let item = Item::by_key(parent.registered.description, parent.key.clone());
        lock_inline_parents(&mut writer.reader, &parent.registered, WriteKind::Update(Mode::Patch), &[&item])?;
    }
    let (hop, far) = parent.hops();
    let keys: Vec<_> = nested.write.items.iter().filter_map(|item| item.values(far?.from)).collect();
    // Calls from both ends of a link lock its two rows in one order, and so take turns.
    let is_first = |key: &Vec<Value>| match far {
        Some(far) if far.to == parent.registered.description => key[0].compare(&parent.key[0]).is_lt(),
        _ => far.is_some_and(|far| far.from < hop.on),
    };
    let (first, last): (Vec<_>, Vec<_>) = keys.into_iter().partition(is_first);
    let mut targets = far.map_or(Ok(Vec::new()), |far| lock_targets(&mut writer.reader, far, &first))?;
    // No other call may edit the set meanwhile, or move a row into it.
    let row = find_parent(
        &mut writer.reader,
        parent,
        if edit == Edit::Add && !hop.is_link && !is_inline { Lock::Reference } else { Lock::Delete },
    )?;
    if !parent.is_referred_to_by_key() && parent.values_in(&row) != parent.values {
        return Err(Retry::RowChanged.into());
    }
    let mut preconditions = parent.preconditions.clone();
    let must_be_new = edit == Edit::Add && preconditions.take_must_be_new();
    preconditions.check(parent.registered.description, &row)?;
    if edit != Edit::Add {
        require_parents_version(writer, parent, &row)?;
        start_protecting(writer);
        protect_rows(writer, parent.registered.description, [&row]);
        if nested.write.kind != WriteKind::Delete {
            protect_given(writer, nested);
        }
    }
    let mut nested = Cow::Borrowed(nested);
    if edit == Edit::Replace && parent.member.position_field().is_some() {
        number_set(&mut writer.reader, nested.to_mut(), &parent.values)?;
    }
    let nested = &*nested;
    let items: Vec<&Item> = nested.write.items.iter().collect();
    if !items.is_empty() {
        check_stamp(writer.policy, hop, &parent.values)?;
    }
    if far.is_some() || is_inline {
        check_rule(
            &mut writer.reader,
            &parent.registered,
            Verb::Update,
            &[&Item::empty(parent.registered.description)],
            &[row],
        )?;
    }
    let records = match far {
        Some(far) => {
            targets.extend(lock_targets(&mut writer.reader, far, &last)?);
            edit_links(writer, parent, (edit, must_be_new), nested, (far, targets))?
        }
        None if edit == Edit::Add => write_nested(writer, nested, WriteKind::Create, &items)?.records,
        None if edit == Edit::One => {
            with_handovers(writer, &items, |writer| write_nested(writer, nested, nested.write.kind, &items))?.records
        }
        None => with_handovers(writer, &items, |writer| replace_children(writer, parent, nested, &items))?,
    };
    Ok(Written { records, ..Written::default() })
}

/// An action or a hook of the parent needs none, since the request that it runs in has given it.
fn require_parents_version(writer: &Writer<'_>, parent: &ParentRow, row: &Record) -> Result<(), Error> {
    let owner = parent.registered.description;
    let is_unstated =
        parent.member.inline.is_some() && owner.require_if_match && parent.preconditions.if_match.is_none();
    if is_unstated && !writer.policy.caller.is_system() && !writer.state.parent_log.has(owner, &owner.key_of(row)) {
        return Err(Error::new(ErrorKind::PreconditionRequired, "give the parent's version in `If-Match`"));
    }
    Ok(())
}

/// Lists the rows that the edit will delete or restore, if it is allowed.
pub(super) fn list_for_edit(
    reader: &mut Reader<'_>,
    parent: &ParentRow,
    edit: Edit,
    nested: &Nested,
    reached: &mut Reached,
) -> Result<(), Error> {
    let (owner, row, mut preconditions) =
        (parent.registered.description, find_parent(reader, parent, Lock::None)?, parent.preconditions.clone());
    if edit == Edit::Add {
        preconditions.take_must_be_new();
    }
    preconditions.check(owner, &row)?;
    let (dropped, revived) = match parent.relation.hops(owner).1 {
        Some(far) => {
            check_rule(reader, &parent.registered, Verb::Update, &[&Item::empty(owner)], &[row])?;
            stored_links(reader, parent, edit, nested, (far, Lock::None)).map(|links| (links.dropped, links.revived))?
        }
        None => {
            let (mut pages, mut all) =
                (pages_under(parent, nested, (Scope::Across(nested.hop), Filter::EVERYTHING), Lock::None), Vec::new());
            while let Some(rows) = next_page(reader, &mut pages)? {
                all.extend(not_given(nested, rows));
            }
            (all, Vec::new())
        }
    };
    for (kind, rows) in [(WriteKind::Delete, dropped), (WriteKind::Restore, revived)] {
        if !rows.is_empty() {
            reader.policy.across(nested.hop).authorize(nested.hop.to, kind.verbs()[0])?;
            reached.add(&nested.registered, kind, &rows);
            list_cascades(reader, &nested.registered, kind, rows, reached)?;
        }
    }
    Ok(())
}

pub(super) fn pages_under(parent: &ParentRow, nested: &Nested, (scope, within): (Scope, Filter), lock: Lock) -> Pages {
    Pages::new(
        &nested.registered,
        scope,
        without_data(&nested.registered, within, lock),
        nested.hop.on,
        Vec::from_iter((!parent.values.contains(&Value::Null)).then(|| parent.values.clone())),
    )
}

/// Deletes or restores rows that the request did not name one by one.
pub(super) fn write_by_key(
    writer: &mut Writer<'_>,
    nested: &Nested,
    kind: WriteKind,
    rows: &[Record],
) -> Result<(), Error> {
    if rows.is_empty() {
        return Ok(());
    }
    let description = nested.hop.to;
    writer.policy.across(nested.hop).authorize(description, kind.verbs()[0])?;
    prepare_reached(&mut writer.reader, writer.state.prepared.as_deref(), &nested.registered, kind, rows)?;
    let items: Vec<Item> = rows.iter().map(|row| Item::by_key(description, description.key_of(row))).collect();
    write_nested(writer, nested, kind, &items.iter().collect::<Vec<_>>()).map(drop)
}

/// The plan that makes a row's `belongs_to` lead to the row with `key`, or adds that row to its `many_to_many`.
pub(super) fn referring<E>(registry: &Registry, parent: &ParentRow, key: Value) -> Result<Plan<E>, Error> {
    let (owner, (hop, far)) = (parent.registered.description, parent.hops());
    let Some(far) = far else {
        let mut item =
            Item::empty(owner).with_key(owner, parent.key.clone()).with_preconditions(parent.preconditions.clone());
        item.given.slots[hop.from[0]] = Some(key);
        return Ok(Plan::rows(&parent.registered, Write::one(WriteKind::Update(Mode::Patch), item)));
    };
    Plan::related(registry, parent.clone(), Edit::Add, Write::link((hop, far), key))
}
