use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(table = "books")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
