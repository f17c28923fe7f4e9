use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(length(max = 3))]
    tags: Vec<String>,
}

fn main() {}
