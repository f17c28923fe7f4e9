use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(page_size(default = 100, max = 50))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
