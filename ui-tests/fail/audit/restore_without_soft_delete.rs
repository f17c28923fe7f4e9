use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(routes(delete, restore))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
