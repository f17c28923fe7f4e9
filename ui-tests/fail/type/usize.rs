use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    pages: usize,
}

fn main() {}
