use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(lookup)]
    tags: Vec<String>,
}

fn main() {}
