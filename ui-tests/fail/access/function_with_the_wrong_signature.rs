use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(access(read = allowed))]
struct Book {
    id: i64,
    author_id: i64,
}

fn allowed(name: &str) -> bool {
    name.is_empty()
}

fn main() {}
