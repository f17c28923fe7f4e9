use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(sort = "-titel")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
