use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(read_only, routes(list, create))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
