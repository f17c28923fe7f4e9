use resource_runtime::prelude::*;

#[derive(Fields)]
struct Base {
    id: i64,
    #[resource(trim)]
    pages: i32,
}

#[derive(Resource)]
struct Book {
    #[resource(flatten)]
    base: Base,
}

fn main() {}
