use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(skip_insertion)]
    title: String,
}

fn main() {}
