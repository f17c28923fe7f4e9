use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(path = "/books")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
