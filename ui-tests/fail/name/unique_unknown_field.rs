use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(unique(title, page))]
struct Book {
    id: i64,
    title: String,
    pages: i32,
}

fn main() {}
