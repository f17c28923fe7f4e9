use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: Option<i64>,
}

fn main() {}
