use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(unique(id, title))]
    title: String,
}

fn main() {}
