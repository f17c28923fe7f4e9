//! The routes below a row, which change its children or its links.

use std::sync::Arc;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::Mode;
use resource_core::model::{Description, Edit, Field, Filter, Hop, Record, Relation, Verb, values_at};
use resource_core::value::Value;
use resource_sql::store::Lock;

use super::nested::not_given;
use super::pages::{Pages, without_data};
use super::reached::Reached;
use super::request::Nested;
use super::{Action, Item, Preconditions, Write, Written};
use crate::pipeline::{Context, Deleted, Plan, RegisteredResource, Registry, Retry, Transaction, not_found};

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

    /// The children of `row`, as a condition on the relation's `target`.
    pub(crate) fn condition(&self, row: &Record, target: &RegisteredResource) -> Filter {
        let (first, second) = self.hops();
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
}

impl Transaction<'_> {
    /// The parent's row, or a 404.
    pub(crate) fn find_parent(&mut self, parent: &ParentRow, lock: Lock) -> Result<Record, Error> {
        let description = parent.registered.description;
        let key = (description.key, &parent.key[..]);
        self.find(&parent.registered, key, Deleted::Hide, lock)?.ok_or_else(|| not_found(description))
    }

    pub(super) fn edit(&mut self, parent: &ParentRow, edit: Edit, nested: &Nested) -> Result<Written, Error> {
        let target = self.registered((parent.relation.target)())?;
        self.settled(&target, |transaction| transaction.edit_rows(parent, edit, nested))
    }

    fn edit_rows(&mut self, parent: &ParentRow, edit: Edit, nested: &Nested) -> Result<Written, Error> {
        let is_inline = parent.member.inline.is_some();
        if is_inline {
            let own = Item::by_key(parent.registered.description, parent.key.clone());
            self.lock_inline_parents(&parent.registered, Action::Update(Mode::Patch), &[&own])?;
        }
        let (hop, far) = parent.hops();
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
    pub(super) fn list_for_edit(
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

/// The plan that makes a row's `belongs_to` lead to the row with `key`, or adds that row to its `many_to_many`.
pub(super) fn referring<E>(registry: &Registry, parent: &ParentRow, key: Value) -> Result<Plan<E>, Error> {
    let (owner, (hop, far)) = (parent.registered.description, parent.hops());
    let Some(far) = far else {
        let mut item =
            Item::empty(owner).with_key(owner, parent.key.clone()).with_preconditions(parent.preconditions.clone());
        item.given.slots[hop.from[0]] = Some(key);
        return Ok(Plan::rows(&parent.registered, Write::one(Action::Update(Mode::Patch), item)));
    };
    Plan::related(registry, parent.clone(), Edit::Add, Write::link((hop, far), key))
}
