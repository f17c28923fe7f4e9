use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    title: String,
    #[resource(column = title)]
    name: String,
}

fn main() {}
