use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(schema(function = check))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
