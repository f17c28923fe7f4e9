use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(length(min = 10, max = 1))]
    title: String,
}

fn main() {}
