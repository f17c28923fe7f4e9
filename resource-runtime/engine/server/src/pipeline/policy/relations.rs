//! What the caller may reach and change across relations.

use std::borrow::Cow;

use resource_core::error::Error;
use resource_core::model::{Description, Edit, Filter, Hop, Link, Record, Reference, Relation, Role, Verb};

use crate::pipeline::{Policy, unless_refused};

impl Policy {
    /// The policy for the resource that `hop` leads to.
    pub(crate) fn across(&self, hop: Hop) -> Cow<'_, Self> {
        let link = hop.is_link.then_some(hop.to);
        if link == self.link { Cow::Borrowed(self) } else { Cow::Owned(Self { link, ..self.clone() }) }
    }

    pub(crate) fn along(&self, hop: Option<Hop>) -> Cow<'_, Self> {
        hop.map_or(Cow::Borrowed(self), |hop| self.across(hop))
    }

    /// The live rows across a join that exist for the caller: none, if the caller may not read there.
    pub(crate) fn reachable(&self, hop: Hop) -> Result<Filter, Error> {
        let scope = unless_refused(self.across(hop).scope(self.registry.registered(hop.to)?))?;
        Ok(scope.map_or(Filter::NOTHING, |scope| scope.and(hop.standing())))
    }

    /// Like [`Self::reachable`], for rows that are not reached through their `inline` parents. Those must be in sight too.
    fn reachable_with_parents(&self, hop: Hop, below: &[&Description]) -> Result<Filter, Error> {
        let (below, mut ways, mut loose) = ([below, &[hop.to]].concat(), Vec::new(), Filter::EVERYTHING);
        let parents = self.registry.registered(hop.to)?.inline_parents.iter();
        for &(parent, down) in parents.filter(|(parent, down)| !down.is_link && !below.contains(parent)) {
            let up = down.back_to(parent);
            ways.push(Filter::Through(up, Box::new(self.reachable_with_parents(up, &below)?)));
            loose = loose.and(Filter::Any(up.from.iter().map(|&field| Filter::Null(field)).collect()));
        }
        let rows = self.reachable(hop)?;
        Ok(if ways.is_empty() { rows } else { rows.and(Filter::Any([ways, vec![loose]].concat())) })
    }

    /// The rows of `target` that others refer to: any others, or only those that the caller can see.
    pub(crate) fn referrers(&self, target: &Description, visibly: bool) -> Result<Filter, Error> {
        // Two resources that each followed the other would never end.
        if visibly && self.is_following {
            return Ok(Filter::NOTHING);
        }
        let (inner, mut ways) = (Self { is_following: true, ..self.clone() }, Vec::new());
        let relations = || {
            self.registry.resources.iter().flat_map(|registered| {
                registered.description.relations().map(|(.., relation)| (registered.description, relation))
            })
        };
        let links: Vec<_> =
            relations().map(|(owner, relation)| relation.hops(owner).0).filter(|hop| hop.is_link).collect();
        for (owner, relation) in relations().filter(|(_, relation)| (relation.target)() == target) {
            let (first, second) = relation.hops(owner);
            let is_readable = first.from.iter().map(|&field| &owner.fields[field]).all(|field_of_key| {
                self.passes(field_of_key.read)
                    && (field_of_key.is_readable() || (field_of_key.is_scope() && first.from.len() > 1))
            });
            // A link stands for the row at its other end.
            let stands_in = links.iter().any(|link| link.to == owner);
            if matches!(relation.link, Link::HasMany { .. }) || (visibly && (stands_in || !is_readable)) {
                continue;
            }
            let rows = |hop| if visibly { inner.reachable_with_parents(hop, &[]) } else { Ok(Filter::EVERYTHING) };
            let mut way = Filter::Through(first.back_to(owner), Box::new(rows(first.back_to(owner))?));
            if let Some(second) = second {
                let link = Hop { is_link: true, ..second.back_to(first.to) };
                way = Filter::Through(link, Box::new(rows(link)?.and(way)));
            }
            ways.push(way);
        }
        Ok(Filter::Any(ways))
    }

    /// Whether the caller may read all that a relation stands on: its targets, and the keys that join them.
    pub(crate) fn can_follow(&self, owner: &Description, relation: &'static Relation) -> bool {
        let mut at = owner;
        relation.each_hop(owner).all(|hop| self.can_join(std::mem::replace(&mut at, hop.to), hop))
    }

    pub(crate) fn can_join(&self, start: &Description, hop: Hop) -> bool {
        let mut joined =
            hop.from.iter().zip(hop.on).flat_map(|(&from, &on)| [start.fields[from].read, hop.to.fields[on].read]);
        joined.all(|rule| self.passes(rule)) && self.across(hop).authorize(hop.to, Verb::Read).is_ok()
    }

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
            Edit::One => &[],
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
    pub(crate) fn authorize_child(&self, owner: &Description, hop: Hop) -> Result<(), Error> {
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

    /// The rows that `reference` may come to lead to.
    pub(crate) fn possible_parents(&self, reference: &Reference, as_caller: bool) -> Result<Filter, Error> {
        if as_caller { self.reachable(reference.hop()) } else { Ok(Filter::live(reference.parent)) }
    }

    /// A cascade never enters another tenant, and does nothing that the children's own rule denies the
    /// caller outright. Returns the rows whose hooks are to run.
    pub(crate) fn check_cascade<'r>(
        &self,
        reference: &Reference,
        verb: Verb,
        found: &'r [(usize, Record)],
    ) -> Result<Vec<&'r Record>, Error> {
        let (child, rows) = (reference.child, found.iter().map(|(_, row)| row));
        if let Some(field) = child.with_role(Role::Tenant).filter(|_| self.is_held_to(Role::Tenant)) {
            let tenant = self.scope_value(&child.fields[field]).ok().flatten();
            if rows.clone().any(|row| Some(&row[field]) != tenant.as_ref()) {
                return Err(restricted(self, reference));
            }
        }
        let due: Vec<_> = rows.filter(|row| verb == Verb::Restore || !child.is_deleted(row)).collect();
        if !due.is_empty() && verb != Verb::Update && child.access[verb as usize].is_some() {
            self.allowed_rows(child, verb)?;
        }
        Ok(due)
    }
}

pub(crate) fn restricted(policy: &Policy, reference: &Reference) -> Error {
    let is_readable = match reference.children_relation() {
        Some((_, relation)) => policy.can_follow(reference.parent, relation),
        None => policy.passes(reference.main_field().read) && policy.authorize(reference.child, Verb::Read).is_ok(),
    };
    if !is_readable {
        return Error::conflict("other rows refer to this one, so it cannot be deleted").with_code("restricted");
    }
    let (name, parent) =
        (reference.children_relation().map_or(reference.child.path, |(member, _)| member.wire), reference.parent.path);
    let error = resource_core::problem::FieldError::new(name, format!("still refer to a row of `{parent}`"))
        .with_code("restricted");
    let hidden = if reference.child.tombstone().is_some() && reference.parent.tombstone().is_none() {
        ", even deleted ones"
    } else {
        ""
    };
    Error::conflict(format!("a row of `{parent}` cannot go while `{name}` refer to it{hidden}"))
        .with_code("restricted")
        .with_errors([error])
}
