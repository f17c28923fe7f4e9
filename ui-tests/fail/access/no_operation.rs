use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(access(role("admin")))]
struct Book {
    id: i64,
    author_id: i64,
}

fn main() {}
