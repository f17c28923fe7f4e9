use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(as_string)]
    pages: i32,
}

fn main() {}
