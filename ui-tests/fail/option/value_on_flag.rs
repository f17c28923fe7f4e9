use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(unique = true)]
    title: String,
}

fn main() {}
