use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(search)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
