use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(access(write = roles("a", "b")))]
struct Book {
    id: i64,
    author_id: i64,
}

fn main() {}
