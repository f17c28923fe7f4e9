use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    note: Option<Option<String>>,
}

fn main() {}
