//! Each kind of relation and of access rule.

use resource_runtime::prelude::*;

/// What all rows have.
#[derive(Debug, Fields)]
pub struct Owned {
    id: i64,
    #[resource(tenant)]
    tenant: Uuid,
    #[resource(owner, belongs_to(user, resource = User, on_delete = cascade))]
    user_id: i32,
}

/// A user.
#[derive(Debug, Resource)]
#[resource(access(read = anyone, create = authenticated, update = Self::oneself, delete = role("a", "b"), restore = never))]
#[resource(has_many(r#type, resource = Page, by = user_id), many_to_many(friends, resource = Self, through = Friendship, to = second))]
pub struct User {
    id: i32,
    #[resource(access(read = never, write = role("a")))]
    name: String,
}

/// A link.
#[derive(Debug, Resource)]
pub struct Friendship {
    #[resource(key, belongs_to(one, resource = User))]
    first: i32,
    #[resource(key, belongs_to(other, resource = User, on_delete = restrict))]
    second: i32,
}

/// A page.
#[derive(Debug, Resource)]
#[resource(related(writer, ty = Option<String>, from = "parent.user.name"))]
#[resource(computed(orphan, ty = bool, with = Self::orphan, needs = parent, access(read = authenticated)))]
pub struct Page {
    #[resource(flatten)]
    owned: Owned,
    #[resource(belongs_to(parent, resource = Self, on_delete = set_null))]
    parent_id: Option<i64>,
}

impl User {
    fn oneself(caller: &Caller) -> Condition<Self> {
        Self::fields().id.one_of(caller.id().and_then(|id| id.parse::<i32>().ok()))
    }
}

impl Page {
    fn orphan(&self, parent: Option<&Self>) -> bool {
        self.parent_id.is_some() && parent.is_none()
    }
}

fn never(_: &Caller) -> bool {
    false
}
