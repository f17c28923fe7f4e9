use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(hidden, default, not_listed)]
    title: String,
}

fn main() {}
