use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    title: &'static str,
}

fn main() {}
