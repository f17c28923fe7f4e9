use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(hidden, default, search)]
    title: String,
}

fn main() {}
