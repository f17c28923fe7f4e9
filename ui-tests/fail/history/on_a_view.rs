use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(view, history)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
