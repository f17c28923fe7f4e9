use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(cache)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
