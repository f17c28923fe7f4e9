use resource_runtime::prelude::*;

#[derive(Fields)]
struct Base {
    id: i64,
    #[resource(serach)]
    title: String,
}

#[derive(Resource)]
struct Book {
    #[resource(flatten)]
    base: Base,
}

fn main() {}
