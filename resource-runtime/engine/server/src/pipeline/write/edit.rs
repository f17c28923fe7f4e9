//! The routes below a row, which change its children or its links.

use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::Mode;
use resource_core::model::values_at;
use resource_core::model::{Description, Edit, Field, Filter, Hop, Record, Relation, Verb};
use resource_core::value::Value;
use resource_sql::store::Lock;

use super::discretion::may_tell;
use super::nested::{drop_repeated_links, not_given};
use super::pages::{Pages, without_data};
use super::reached::Reached;
use super::request::Nested;
use super::{Action, Item, Preconditions, Write, Written};
use crate::pipeline::{Context, Deleted, RegisteredResource, Retry, Transaction, not_found};

/// A row, and one of its relations.
#[derive(Clone)]
pub(crate) struct ParentRow {
    pub registered: Arc<RegisteredResource>,
    pub key: Vec<Value>,
    /// What its children refer to it by. [`Context::edit`] reads these, where they are not the key.
    pub values: Vec<Value>,
    pub member: &'static Field,
    pub relation: &'static Relation,
    /// What the request expects of the row.
    pub preconditions: Preconditions,
}

impl ParentRow {
    /// What the children of `row`, which is this one, refer to it by.
    pub(crate) fn values_in(&self, row: &Record) -> Vec<Value> {
        self.relation.hops(self.registered.description).0.from.iter().map(|&field| row[field].clone()).collect()
    }

    fn is_referred_to_by_key(&self) -> bool {
        self.relation.hops(self.registered.description).0.from == self.registered.description.key
    }

    /// The children of `row`, as a condition on the relation's `target`.
    pub(crate) fn condition(&self, row: &Record, target: &RegisteredResource) -> Filter {
        let (first, second) = self.relation.hops(self.registered.description);
        let own = Filter::among(first.on, values_at(row, first.from));
        match second {
            Some(second) => Filter::Through(Hop { from: second.on, on: second.from, ..first }, Box::new(own)),
            None => target.collated(own),
        }
    }
}

impl Context {
    /// Refuses a caller who could not make this edit under any parent. Links and `inline` children are part of their parent.
    pub(crate) fn authorize_edit(
        &self,
        owner: &Description,
        relation: &'static Relation,
        edit: Edit,
    ) -> Result<(), Error> {
        let hop = relation.hops(owner).0;
        self.authorize(owner, if hop.is_link || owner.is_inline(relation) { Verb::Update } else { Verb::Read })?;
        let verbs: &[Verb] = match edit {
            Edit::Add => &[Verb::Create],
            Edit::Replace if hop.is_link => &[Verb::Create],
            Edit::Replace => &[Verb::Create, Verb::Update],
            Edit::Remove | Edit::Clear => &[Verb::Delete],
        };
        verbs.iter().try_for_each(|&verb| self.across(hop).authorize(hop.to, verb))?;
        // All but adding a child tells which rows are there.
        if edit == Edit::Add && !hop.is_link {
            self.authorize_child(owner, hop)
        } else {
            self.authorize_relation(owner, relation)
        }
    }

    /// A new child shows the parent's fields that it refers to.
    pub(super) fn authorize_child(&self, owner: &Description, hop: Hop) -> Result<(), Error> {
        match hop.from.iter().all(|&field| self.passes(owner.fields[field].read)) {
            true => Ok(()),
            false => Err(self.refusal(format!("add `{}` to `{}`", hop.to.path, owner.path))),
        }
    }

    pub(crate) fn authorize_relation(&self, owner: &Description, relation: &'static Relation) -> Result<(), Error> {
        match self.can_follow(owner, relation) {
            true => Ok(()),
            false => Err(self.refusal(format!("read the `{}` of `{}`", (relation.target)().path, owner.path))),
        }
    }

    /// Edits the children or links of a row, in one transaction. `write` holds the rows given, as for a
    /// create. The records that come back are the children, or the targets of the links.
    pub(crate) async fn edit(&self, mut parent: ParentRow, edit: Edit, mut write: Write) -> Result<Written, Error> {
        self.authorize_edit(parent.registered.description, parent.relation, edit)?;
        let (hop, far) = parent.relation.hops(parent.registered.description);
        if !parent.is_referred_to_by_key() {
            let row = self.look_up(&parent.registered, parent.key.clone(), Deleted::Hide).await?;
            parent.values = parent.values_in(&row.ok_or_else(|| not_found(parent.registered.description))?);
        }
        drop_repeated_links(&mut write.items, far);
        write.items = write.items.into_iter().map(|item| item.under(hop, &parent.values)).collect();
        if edit == Edit::Replace && !hop.is_link {
            write.action = Action::Upsert(hop.to.key);
        }
        let mut nested = Nested {
            member: parent.member,
            hop,
            registered: Arc::clone(self.registry.registered(hop.to)?),
            write,
            change: None,
        };
        if matches!(edit, Edit::Add | Edit::Replace) {
            let context = self.across(hop);
            let write = std::mem::replace(&mut nested.write, Write::of(Action::Create, Vec::new()));
            let admit = |mut write| std::future::ready(context.admit(&nested.registered, &mut write).map(|()| write));
            nested.write = context
                .admit_unmasked(&nested.registered, write, admit)
                .await
                .map_err(|error| nested.name_error(error))?;
            if let Err(refusal) = context.prepare(&nested.registered, &mut nested.write).await {
                return Err(self.unless_parent_is_missing(&parent, refusal).await);
            }
        }
        let (child, is_delete) = (Arc::clone(&nested.registered), matches!(edit, Edit::Remove | Edit::Clear));
        let copy = (!hop.is_link && may_tell(&child, &nested.write)).then(|| nested.write.clone());
        let is_copied = copy.is_some();
        match self.discreetly(&child, copy, self.edit_prepared(parent.clone(), edit, nested)).await {
            Ok(written) => Ok(written),
            Err(error) => {
                let error = self.explained(&child, error, (is_delete, ""));
                Err(if is_copied { self.unless_parent_is_missing(&parent, error).await } else { error })
            }
        }
    }

    /// A hook must tell nothing of a parent that the caller cannot see.
    async fn unless_parent_is_missing(&self, parent: &ParentRow, refusal: Error) -> Error {
        match self.on_primary().look_up(&parent.registered, parent.key.clone(), Deleted::Hide).await {
            Ok(row) => row.map_or_else(|| not_found(parent.registered.description), |_| refusal),
            Err(error) => error,
        }
    }

    async fn edit_prepared(&self, parent: ParentRow, edit: Edit, nested: Nested) -> Result<Written, Error> {
        let (registered, hop) = (Arc::clone(&parent.registered), nested.hop);
        let may_drop = edit != Edit::Add || (hop.is_link && hop.to.tombstone().is_some());
        if may_drop && (nested.registered.has_prepare() || self.registry.cascades_to_prepare(&nested.registered)) {
            return Box::pin(self.transact_prepared(
                &registered,
                (parent, edit, nested),
                |transaction, (parent, edit, nested), reached| {
                    transaction.list_for_edit(parent, *edit, nested, reached)
                },
                |transaction, (parent, edit, nested)| transaction.edit(parent, *edit, nested),
            ))
            .await;
        }
        self.transact(Some(&registered), move |transaction| transaction.edit(&parent, edit, &nested)).await
    }
}

impl Transaction<'_> {
    /// The parent's row, or a 404.
    pub(crate) fn find_parent(&mut self, parent: &ParentRow, lock: Lock) -> Result<Record, Error> {
        let description = parent.registered.description;
        let key = (description.key, &parent.key[..]);
        self.find(&parent.registered, key, Deleted::Hide, lock)?.ok_or_else(|| not_found(description))
    }

    /// Makes a row's `belongs_to` lead to the row with `key`, or adds that row to its `many_to_many`.
    pub(crate) fn refer(&mut self, parent: &ParentRow, key: Value) -> Result<(), Error> {
        let (owner, (hop, far)) = (parent.registered.description, parent.relation.hops(parent.registered.description));
        let Some(far) = far else {
            let mut item =
                Item::empty(owner).with_key(owner, parent.key.clone()).with_preconditions(parent.preconditions.clone());
            item.given.slots[hop.from[0]] = Some(key);
            return self.write(&parent.registered, Write::one(Action::Update(Mode::Patch), item)).map(drop);
        };
        let mut link = Item::empty(hop.to);
        link.given.slots[far.from[0]] = Some(key);
        self.edit_link((parent.clone(), Write::one(Action::Create, link)), Edit::Add)
    }

    /// Adds or removes the link that `write` holds.
    pub(crate) fn edit_link(&mut self, (parent, mut write): (ParentRow, Write), edit: Edit) -> Result<(), Error> {
        let (owner, hop) = (parent.registered.description, parent.relation.hops(parent.registered.description).0);
        self.context.authorize_edit(owner, parent.relation, edit)?;
        write.items = write.items.into_iter().map(|item| item.under(hop, &parent.key)).collect();
        let mut nested =
            Nested { member: parent.member, hop, registered: self.registered(hop.to)?, write, change: None };
        if edit == Edit::Add {
            self.context.across(hop).admit(&nested.registered, &mut nested.write)?;
            self.prepare_blocking(&nested.registered, &mut nested.write)?;
        }
        self.edit(&parent, edit, &nested).map(drop)
    }

    fn edit(&mut self, parent: &ParentRow, edit: Edit, nested: &Nested) -> Result<Written, Error> {
        let target = self.registered((parent.relation.target)())?;
        let written = self.settled(&target, |transaction| transaction.edit_rows(parent, edit, nested))?;
        self.with_views(written, nested.write.answer.as_ref())
    }

    fn edit_rows(&mut self, parent: &ParentRow, edit: Edit, nested: &Nested) -> Result<Written, Error> {
        let is_inline = parent.member.inline.is_some();
        if is_inline {
            let own = Item::by_key(parent.registered.description, parent.key.clone());
            self.lock_inline_parents(&parent.registered, Action::Update(Mode::Patch), &[&own])?;
        }
        let (hop, far) = parent.relation.hops(parent.registered.description);
        let keys: Vec<_> = nested.write.items.iter().filter_map(|item| item.values(far?.from)).collect();
        // Calls from both ends of a link lock its two rows in one order, and so take turns.
        let is_first = |key: &Vec<Value>| match far {
            Some(far) if far.to == parent.registered.description => key[0].compare(&parent.key[0]).is_lt(),
            _ => far.is_some_and(|far| far.from < hop.on),
        };
        let (first, last): (Vec<_>, Vec<_>) = keys.into_iter().partition(is_first);
        let mut targets = far.map_or(Ok(Vec::new()), |far| self.lock_targets(far, &first))?;
        // No other call may edit the set meanwhile, or move a row into it.
        let row = self.find_parent(
            parent,
            if edit == Edit::Add && !hop.is_link && !is_inline { Lock::Share } else { Lock::Delete },
        )?;
        if !parent.is_referred_to_by_key() && parent.values_in(&row) != parent.values {
            return Err(Retry::RowChanged.into());
        }
        let mut preconditions = parent.preconditions.clone();
        let must_be_new = edit == Edit::Add && preconditions.take_must_be_new();
        preconditions.check(parent.registered.description, &row)?;
        if edit != Edit::Add {
            self.require_parents_version(parent, &row)?;
            self.start_sparing();
            self.spare(parent.registered.description, [&row]);
            self.spare_given(nested);
        }
        let items: Vec<&Item> = nested.write.items.iter().collect();
        if !items.is_empty() {
            self.check_stamp(hop, &parent.values)?;
        }
        if far.is_some() || is_inline {
            self.guard(&parent.registered, Verb::Update, &[&Item::empty(parent.registered.description)], &[row])?;
        }
        let records = match far {
            Some(far) => {
                targets.extend(self.lock_targets(far, &last)?);
                self.edit_links(parent, (edit, must_be_new), nested, (far, targets))?
            }
            None if edit == Edit::Add => self.apply_nested(nested, Action::Create, &items)?.records,
            None => self.with_handovers(&items, |own| own.replace_children(parent, nested, &items))?,
        };
        Ok(Written { records, ..Written::default() })
    }

    /// An action or a hook of the parent needs none, since the request that it runs in has given it.
    fn require_parents_version(&self, parent: &ParentRow, row: &Record) -> Result<(), Error> {
        let owner = parent.registered.description;
        let is_unstated =
            parent.member.inline.is_some() && owner.require_if_match && parent.preconditions.if_match.is_none();
        if is_unstated && !self.caller().is_system() && !self.touches.has(owner, &owner.key_of(row)) {
            return Err(Error::new(ErrorKind::PreconditionRequired, "give the parent's version in `If-Match`"));
        }
        Ok(())
    }

    /// Lists the rows that the edit will delete or restore, if it is allowed.
    fn list_for_edit(
        &mut self,
        parent: &ParentRow,
        edit: Edit,
        nested: &Nested,
        reached: &mut Reached,
    ) -> Result<(), Error> {
        let (owner, row, mut preconditions) =
            (parent.registered.description, self.find_parent(parent, Lock::None)?, parent.preconditions.clone());
        if edit == Edit::Add {
            preconditions.take_must_be_new();
        }
        preconditions.check(owner, &row)?;
        let (dropped, revived) = match parent.relation.hops(owner).1 {
            Some(far) => {
                self.guard(&parent.registered, Verb::Update, &[&Item::empty(owner)], &[row])?;
                self.links(parent, edit, nested, (far, Lock::None)).map(|links| (links.dropped, links.revived))?
            }
            None => {
                let (mut pages, mut all) =
                    (self.pages_under(parent, nested, self.context.reachable(nested.hop)?, Lock::None), Vec::new());
                while let Some(rows) = self.next_page(&mut pages)? {
                    all.extend(not_given(nested, rows));
                }
                (all, Vec::new())
            }
        };
        for (action, rows) in [(Action::Delete, dropped), (Action::Restore, revived)] {
            if !rows.is_empty() {
                self.context.across(nested.hop).authorize(nested.hop.to, action.verbs()[0])?;
                reached.add(&nested.registered, action, &rows);
                self.list_cascades(&nested.registered, action, rows, reached)?;
            }
        }
        Ok(())
    }

    pub(super) fn pages_under(&self, parent: &ParentRow, nested: &Nested, within: Filter, lock: Lock) -> Pages {
        Pages::new(
            &nested.registered,
            without_data(&nested.registered, within, lock),
            nested.hop.on,
            Vec::from_iter((!parent.values.contains(&Value::Null)).then(|| parent.values.clone())),
        )
    }

    /// Deletes or restores rows that the request did not name one by one.
    pub(super) fn write_by_key(&mut self, nested: &Nested, action: Action, rows: &[Record]) -> Result<(), Error> {
        if rows.is_empty() {
            return Ok(());
        }
        let description = nested.hop.to;
        self.context.across(nested.hop).authorize(description, action.verbs()[0])?;
        self.prepare_reached(&nested.registered, action, rows)?;
        let items: Vec<Item> = rows.iter().map(|row| Item::by_key(description, description.key_of(row))).collect();
        self.apply_nested(nested, action, &items.iter().collect::<Vec<_>>()).map(drop)
    }
}
