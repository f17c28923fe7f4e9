use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(range(max = 1.5))]
    pages: i32,
}

fn main() {}
