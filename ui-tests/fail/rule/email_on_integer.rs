use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(email)]
    pages: i32,
}

fn main() {}
