use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(skip_serializing)]
    title: String,
}

fn main() {}
