use resource_runtime::prelude::*;

#[derive(Fields)]
struct Base {
    id: i64,
    title: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    base: Base,
}

fn main() {}
