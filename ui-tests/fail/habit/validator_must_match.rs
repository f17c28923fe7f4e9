use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(must_match(other = "id"))]
    title: String,
}

fn main() {}
