use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(hidden)]
    pages: i32,
}

fn main() {}
