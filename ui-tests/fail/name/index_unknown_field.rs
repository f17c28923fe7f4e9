use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(index(author))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
