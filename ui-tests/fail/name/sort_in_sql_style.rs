use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(sort = "title desc")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
