use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(display = "{title")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
