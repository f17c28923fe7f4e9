//! Who may do what. Every read and write asks here, whichever route or relation it came by.

use std::borrow::Cow;

use resource_core::error::{Error, ErrorKind, catch_panic};
use resource_core::model::{AccessRule, Description, Field, Filter, Hop, Link, Relation, Role, Source, Verb};
use resource_core::value::{Value, text};

use super::{Context, RegisteredResource};

/// What to do about soft-deleted rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Deleted {
    #[default]
    Hide,
    Include,
    Only,
}

impl Context {
    /// Refuses a caller who may not do this to any row. Changing a row takes seeing it.
    pub(crate) fn authorize(&self, description: &Description, verb: Verb) -> Result<(), Error> {
        self.allowed_rows(description, verb)?;
        if !matches!(verb, Verb::Read | Verb::Create) {
            self.allowed_rows(description, Verb::Read)?;
        }
        self.own_rows(description).map(drop)
    }

    /// The rows for which the resource's rule lets the caller do this.
    pub(super) fn allowed_rows(&self, description: &Description, verb: Verb) -> Result<Filter, Error> {
        let rows = match description.access[verb as usize] {
            Some(rule) => catch_panic(|| Ok(rule.rows(&self.caller)))?,
            None if self.registry.allows_anonymous || self.link == Some(description) => Some(Filter::EVERYTHING),
            None => AccessRule::Authenticated.rows(&self.caller),
        };
        let mut managed = self.registry.managed.iter().filter(|own| own.0 == description);
        let rows = match managed.next().filter(|_| matches!(verb, Verb::Read | Verb::Delete)).zip(rows.as_ref()) {
            Some(((_, more), rows)) => Some(Filter::Any(vec![rows.clone(), catch_panic(|| Ok(more(&self.caller)))?])),
            None => rows,
        };
        let verb = ["read", "create", "update", "delete", "restore"][verb as usize];
        self.as_rule(description, rows.ok_or_else(|| self.refusal(format!("{verb} `{}`", description.path)))?)
    }

    /// A 401 where signing in could help, and otherwise a 403. `action` follows "may not".
    pub(super) fn refusal(&self, action: String) -> Error {
        match self.caller.is_anonymous() {
            true => Error::new(ErrorKind::Unauthenticated, format!("sign in to {action}")),
            false => Error::forbidden(format!("you may not {action}")),
        }
    }

    /// What the caller's rows hold in a `tenant` or `owner` field. Only the system may have nothing.
    pub(super) fn scope_value(&self, field: &Field) -> Result<Option<Value>, Error> {
        let (what, name) =
            if field.role == Role::Tenant { ("tenant", self.caller.tenant()) } else { ("id", self.caller.id()) };
        let Some(name) = name.filter(|name| !name.is_empty()) else {
            return match (self.caller.is_system(), self.caller.is_anonymous()) {
                (true, _) => Ok(None),
                (_, true) => Err(self.refusal("use this route".to_owned())),
                _ => Err(Error::forbidden(format!(
                    "this needs a caller with a{} {what}",
                    if what == "id" { "n" } else { "" }
                ))),
            };
        };
        let parsed = text::parse(field.kind, name).and_then(|value| match value {
            // Or the callers `7` and `07` would share their rows.
            Value::Int(number) if number.to_string() != name => Err("must be a plain integer".to_owned()),
            value => Ok(value),
        });
        parsed.map(Some).map_err(|why| Error::forbidden(format!("the caller's {what} {why}")))
    }

    /// The rows of the caller's tenant, and of the caller.
    pub(super) fn own_rows(&self, description: &Description) -> Result<Filter, Error> {
        let mut own = Filter::EVERYTHING;
        for (index, field) in description.fields.iter().enumerate().filter(|(_, field)| field.is_scope()) {
            if let Some(value) = self.scope_value(field)?.filter(|_| !self.caller.is_system()) {
                own = own.and(Filter::equals(index, value));
            }
        }
        Ok(own)
    }

    /// The scope, less the `read` rule.
    pub(super) fn narrowed(&self, registered: &RegisteredResource) -> Result<Filter, Error> {
        let own = self.own_rows(registered.description)?;
        registered.hooks.iter().try_fold(own, |scope, hooks| {
            Ok(scope.and(self.as_rule(registered.description, hooks.narrow(&self.caller)?)?))
        })
    }

    /// The rows that exist for the caller, deleted ones included.
    pub(crate) fn scope(&self, registered: &RegisteredResource) -> Result<Filter, Error> {
        Ok(self.allowed_rows(registered.description, Verb::Read)?.and(self.narrowed(registered)?))
    }

    /// The scope, with only such deleted rows as are asked for and as the caller may restore.
    pub(super) fn visible(&self, registered: &RegisteredResource, deleted: Deleted) -> Result<Filter, Error> {
        let (scope, live) = (self.scope(registered)?, Filter::live(registered.description));
        let restorable = || self.allowed_rows(registered.description, Verb::Restore);
        Ok(scope.and(match deleted {
            Deleted::Hide => live,
            Deleted::Include => Filter::Any(vec![live, restorable()?]),
            Deleted::Only => live.negated().and(restorable()?),
        }))
    }

    /// The context for the resource that `hop` leads to.
    pub(crate) fn across(&self, hop: Hop) -> Cow<'_, Self> {
        if hop.is_link { Cow::Owned(Self { link: Some(hop.to), ..self.clone() }) } else { Cow::Borrowed(self) }
    }

    pub(super) fn along(&self, hop: Option<Hop>) -> Cow<'_, Self> {
        hop.map_or(Cow::Borrowed(self), |hop| self.across(hop))
    }

    /// The live rows across a join that exist for the caller: none, if the caller may not read there.
    pub(super) fn reachable(&self, hop: Hop) -> Result<Filter, Error> {
        unless_refused(self.across(hop).visible(self.registry.registered(hop.to)?, Deleted::Hide))
            .map(|rows| rows.unwrap_or(Filter::NOTHING))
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
        let own = self.reachable(hop)?;
        Ok(if ways.is_empty() { own } else { own.and(Filter::Any([ways, vec![loose]].concat())) })
    }

    /// A caller's own condition, which learns nothing from rows that the caller cannot see.
    pub(super) fn secured(&self, description: &Description, filter: Filter) -> Result<Filter, Error> {
        filter.resolve(
            description,
            &|hop| self.reachable(hop),
            &|rows, visibly| self.referrers(rows, visibly || !self.caller.is_system()),
            &|rows, member| self.rollup(rows, member),
        )
    }

    /// A rule sees across relations with no regard to the targets' own rules, which may refer back to it.
    pub(super) fn as_rule(&self, description: &Description, rule: Filter) -> Result<Filter, Error> {
        rule.resolve(
            description,
            &|hop| Ok(Filter::live(hop.to)),
            &|rows, visibly| self.referrers(rows, visibly),
            &|rows, member| self.rollup_within(rows, member, true),
        )
    }

    /// The rows of `target` that others refer to: any others, or only those that the caller can see.
    fn referrers(&self, target: &Description, visibly: bool) -> Result<Filter, Error> {
        // Two resources that each followed the other would never end.
        if visibly && self.is_following {
            return Ok(Filter::NOTHING);
        }
        let (inner, mut ways) = (Self { is_following: true, ..self.clone() }, Vec::new());
        let relations = || {
            self.registry.resources.iter().flat_map(|registered| {
                registered.description.relations().map(|(.., own)| (registered.description, own))
            })
        };
        let links: Vec<_> =
            relations().map(|(owner, relation)| relation.hops(owner).0).filter(|hop| hop.is_link).collect();
        for (owner, relation) in relations().filter(|(_, relation)| (relation.target)() == target) {
            let (first, second) = relation.hops(owner);
            let is_readable =
                first.from.iter().map(|&field| &owner.fields[field]).all(|own| {
                    self.passes(own.read) && (own.is_readable() || (own.is_scope() && first.from.len() > 1))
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

    /// Whether the caller passes a field's rule. One that panics refuses.
    pub(crate) fn passes(&self, rule: Option<AccessRule>) -> bool {
        rule.is_none_or(|rule| catch_panic(|| Ok(rule.rows(&self.caller))).is_ok_and(|rows| rows.is_some()))
    }

    /// Whether the caller may read all that a relation stands on: its targets, and the keys that join them.
    pub(crate) fn can_follow(&self, owner: &Description, relation: &'static Relation) -> bool {
        let mut at = owner;
        relation.each_hop(owner).all(|hop| self.can_join(std::mem::replace(&mut at, hop.to), hop))
    }

    pub(super) fn can_join(&self, start: &Description, hop: Hop) -> bool {
        let mut joined =
            hop.from.iter().zip(hop.on).flat_map(|(&from, &on)| [start.fields[from].read, hop.to.fields[on].read]);
        joined.all(|rule| self.passes(rule)) && self.across(hop).authorize(hop.to, Verb::Read).is_ok()
    }

    /// The stored fields whose `read` rule the caller fails.
    pub(super) fn unreadable_fields(&self, description: &Description) -> Vec<usize> {
        (0..description.fields.len()).filter(|&field| !self.passes(description.fields[field].read)).collect()
    }

    /// Whether a member exists for the caller.
    pub(crate) fn can_read(&self, description: &'static Description, member: &'static Field) -> bool {
        member.is_readable()
            && self.passes(member.read)
            && match &member.source {
                Source::Stored | Source::Computed { .. } => true,
                Source::Relation(relation) => self.can_follow(description, relation),
                Source::Aggregate(aggregate) => self.can_read_aggregate(description, aggregate),
                Source::Related(names) => {
                    let path = description.related_path(names);
                    let (steps, end) = path.walk(description);
                    steps.iter().all(|(owner, relation)| self.can_follow(owner, relation))
                        && self.passes(end.fields[path.field].read)
                }
            }
    }
}

/// `None` in place of a 401 or a 403.
pub(super) fn unless_refused<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Forbidden | ErrorKind::Unauthenticated) => Ok(None),
        outcome => outcome.map(Some),
    }
}
