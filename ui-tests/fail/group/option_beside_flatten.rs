use resource_runtime::prelude::*;

#[derive(Fields)]
struct Base {
    id: i64,
    title: String,
}

#[derive(Resource)]
struct Book {
    #[resource(flatten, read_only)]
    base: Base,
}

fn main() {}
