use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(range(exclusive_min = 0))]
    pages: i32,
}

fn main() {}
