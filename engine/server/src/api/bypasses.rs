//! The ways to a parent's `inline` children or links that do not ask the parent's rules.
//!
//! A program may mean them, so they are warned of. What a function allows cannot be known here, so a child's function is trusted.

use resource_core::model::{AccessRule, Description, OnDelete, Role, Verb};

use super::ApiBuilder;

/// Who is let through, as far as start-up can tell.
#[derive(Clone, Copy)]
enum Gate {
    Anyone,
    SignedIn,
    Roles(&'static [&'static str]),
    /// It depends on the row.
    ByRow,
}

impl Gate {
    /// Whether all who pass it would pass `other`.
    fn implies(self, other: Self) -> bool {
        match (self, other) {
            (_, Self::Anyone) | (Self::ByRow, _) | (Self::SignedIn | Self::Roles(_), Self::SignedIn) => true,
            (Self::Roles(own), Self::Roles(theirs)) => own.iter().all(|role| theirs.contains(role)),
            _ => false,
        }
    }

    /// As it bears on other rows than its own.
    fn outright(self) -> Self {
        if let Self::ByRow = self { Self::SignedIn } else { self }
    }
}

impl ApiBuilder {
    pub(super) fn warn_of_bypasses(&self) {
        for &(parent, _) in &self.resources {
            for (.., relation) in parent.relations() {
                let (hop, is_inline) = (relation.hops(parent).0, parent.is_inline(relation));
                let by_routes = (is_inline || hop.is_link).then(|| self.bypass_by_routes(parent, hop.to)).flatten();
                let by_cascades = is_inline.then(|| self.bypasses_by_cascade(parent, hop.to)).unwrap_or_default();
                for way in by_routes.into_iter().chain(by_cascades) {
                    tracing::warn!(target: "resource_runtime::api", "the rules of `{}` can be got round: {way}", parent.name);
                }
            }
        }
    }

    fn gate(&self, rule: Option<AccessRule>) -> Gate {
        match rule {
            None if self.allows_anonymous => Gate::Anyone,
            Some(AccessRule::Anyone) => Gate::Anyone,
            None | Some(AccessRule::Authenticated) => Gate::SignedIn,
            Some(AccessRule::Roles(roles)) => Gate::Roles(roles),
            Some(AccessRule::Function(_)) => Gate::ByRow,
        }
    }

    /// The gates that a caller must pass for `verb`, which are those of `rule` if that takes the verb's place.
    fn gates(&self, resource: &Description, verb: Verb, rule: Option<AccessRule>) -> Vec<Gate> {
        let mut gates = vec![self.gate(rule.or(resource.access[verb as usize]))];
        gates.extend((verb != Verb::Create).then(|| self.gate(resource.access[Verb::Read as usize])));
        gates
    }

    fn bypass_by_routes(&self, parent: &Description, child: &Description) -> Option<String> {
        let routes = child.routes;
        let served = [
            ("read", Verb::Read, routes.list || routes.get),
            ("create", Verb::Create, routes.create),
            ("update", Verb::Update, routes.replace || routes.patch),
            ("delete", Verb::Delete, routes.delete),
            ("restore", Verb::Restore, routes.restore && child.tombstone().is_some()),
        ];
        let served = served.into_iter().filter(|own| own.2).map(|(name, verb, _)| (name, verb, None));
        let actions = child.actions.iter().filter(|action| action.is_for_rows());
        let lacks_owner = parent.with_role(Role::Owner).is_some() && child.with_role(Role::Owner).is_none();
        let is_open = |&(_, verb, rule): &(&str, Verb, Option<AccessRule>)| {
            let own = self.gate(rule.or(child.access[verb as usize]));
            let due = self.gate(parent.access[if verb == Verb::Read { Verb::Read } else { Verb::Update } as usize]);
            let is_passed = |due: Gate| {
                own.implies(due) || self.gates(child, verb, rule).iter().any(|own| own.outright().implies(due))
            };
            !is_passed(due) || (lacks_owner && !is_passed(Gate::ByRow))
        };
        let all = served.chain(actions.map(|action| (action.name, Verb::Update, action.access)));
        let open: Vec<_> = all.filter(is_open).map(|(name, ..)| format!("`{name}`")).collect();
        (!open.is_empty()).then(|| {
            let (child, open) = (child.name, open.join(", "));
            format!(
                "the routes of `{child}` allow {open} without them; give it `routes()`, or rules that are as strict"
            )
        })
    }

    fn bypasses_by_cascade(&self, parent: &'static Description, child: &'static Description) -> Vec<String> {
        let mut ways = Vec::new();
        for (resource, verb) in [(child, Verb::Update), (parent, Verb::Delete)] {
            let due = self.gate(parent.access[verb as usize]);
            for reference in resource.parents().filter(|own| own.parent != parent && own.parent != child) {
                let mut gates = self.gates(reference.parent, Verb::Delete, None);
                match reference.on_delete {
                    // A cascade asks the rule that its rows declare, but not for which rows it holds.
                    OnDelete::Cascade => {
                        gates.extend(resource.access[Verb::Delete as usize].map(|rule| self.gate(Some(rule))))
                    }
                    OnDelete::SetNull if resource == child => {}
                    _ => continue,
                }
                if reference.parent.routes.delete && !gates.iter().any(|own| own.outright().implies(due)) {
                    let (third, field) = (reference.parent.name, reference.main_field().name);
                    let name = resource.name;
                    ways.push(format!(
                        "deleting a row of `{third}` reaches `{name}`; give `{name}.{field}` `on_delete = restrict`"
                    ));
                }
            }
        }
        ways
    }
}
