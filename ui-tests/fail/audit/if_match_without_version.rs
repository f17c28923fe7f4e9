use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(require_if_match)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
