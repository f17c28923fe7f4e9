use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(path = "api/{shop}/books")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
