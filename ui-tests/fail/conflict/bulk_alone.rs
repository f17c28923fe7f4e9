use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(routes(list, bulk))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
