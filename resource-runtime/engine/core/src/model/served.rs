//! Which of a resource's routes are served: the targets of its relations have a say too.

use super::child_changes::ChildChange;
use super::{ChildRoute, Description, Edit, Endpoint, Field, Link, Relation, Resource, RouteEntry};

impl Endpoint {
    pub fn is_on(self, description: &Description) -> bool {
        description.served_routes().any(|(route, _)| route.endpoint == self)
    }
}

/// Links are part of their parent, and need no routes of their own; but a link that has some is held to them.
fn allows(owner: &Description, relation: &'static Relation, edit: Edit) -> bool {
    if owner.is_inline(relation) {
        return owner.routes.replace || owner.routes.patch;
    }
    let hop = relation.hops(owner).0;
    let routes = hop.to.routes;
    let (adds, removes) = (owner.accepts(relation), routes.delete || (hop.is_link && routes.are_all_off()));
    (!hop.is_link || owner.routes.replace || owner.routes.patch)
        && match edit {
            Edit::Add => adds,
            Edit::Replace => adds && removes && if hop.is_link { owner.serves(relation) } else { routes.replace },
            Edit::Remove | Edit::Clear => removes,
            Edit::One => false,
        }
}

impl Description {
    /// The wire names of the `belongs_to` and `many_to_many` relations by which clients can make a row refer to a `T`.
    pub fn references_to<T: Resource>(&self) -> Vec<&'static str> {
        let usable = self.relations().filter(|(.., relation)| (relation.target)() == T::description()).filter(
            |&(position, _, relation)| match relation.link {
                Link::BelongsTo { field, .. } => {
                    self.key.len() == 1
                        && self.fields[field].is_settable()
                        && (self.routes.patch || self.routes.replace)
                }
                Link::RefersTo { .. } | Link::HasMany { .. } => false,
                Link::ManyToMany { .. } => self
                    .served_routes()
                    .any(|(route, _)| route.relation == Some(position) && route.endpoint == Endpoint::Edit(Edit::Add)),
            },
        );
        usable.map(|(_, member, _)| member.wire).collect()
    }
}

#[doc(hidden)]
impl Description {
    /// Whether clients may do this to the rows of one of its relations.
    pub fn allows_edit(&self, relation: &'static Relation, edit: Edit) -> bool {
        allows(self, relation, edit)
    }

    /// Whether an update may hold this change to the rows of a to-many relation.
    pub fn allows_change(&self, relation: &'static Relation, change: ChildChange) -> bool {
        let hop = relation.hops(self).0;
        self.serves(relation)
            && match change {
                ChildChange::Remove => allows(self, relation, Edit::Remove),
                ChildChange::Update => !hop.is_link && (self.is_inline(relation) || hop.to.routes.patch),
                ChildChange::Add => allows(self, relation, Edit::Add),
            }
    }

    /// The routes, each with its relation. The derive sees one struct, so those that a target rules out are dropped here.
    pub fn served_routes(
        &self,
    ) -> impl Iterator<Item = (&'static RouteEntry, Option<(&'static Field, &'static Relation)>)> {
        self.route_table.iter().filter_map(|route| {
            let Some(member) = route.relation.map(|position| self.member(position)) else { return Some((route, None)) };
            let is_served = |relation: &&'static Relation| match route.endpoint {
                Endpoint::Edit(edit) => allows(self, relation, edit),
                Endpoint::Child(route) if relation.is_to_many() => {
                    let has_name = !relation.hops(self).0.own_key().is_empty();
                    has_name && self.serves(relation) && (route == ChildRoute::Get || allows(self, relation, Edit::One))
                }
                Endpoint::Child(route) => {
                    let routes = (relation.target)().routes;
                    self.serves(relation)
                        && match route {
                            ChildRoute::Get => true,
                            ChildRoute::Put => routes.replace,
                            ChildRoute::Patch => routes.patch,
                            ChildRoute::Delete => routes.delete,
                        }
                }
                _ => self.serves(relation),
            };
            Some((route, Some((member, member.relation().filter(is_served)?))))
        })
    }
}
