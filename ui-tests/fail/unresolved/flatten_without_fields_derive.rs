use resource_runtime::prelude::*;

struct Base {
    title: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(flatten)]
    base: Base,
}

fn main() {}
