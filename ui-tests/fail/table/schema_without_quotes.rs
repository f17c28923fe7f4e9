use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(schema = sales)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
