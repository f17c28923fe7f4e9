use resource_runtime::prelude::*;

#[derive(Resource)]
struct Author {
    id: i64,
}

#[derive(Resource)]
struct Book {
    id: i64,
    author: Author,
}

fn main() {}
