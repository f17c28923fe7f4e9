use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(url)]
    pages: i32,
}

fn main() {}
