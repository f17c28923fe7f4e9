use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(primary_key(id, title))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
