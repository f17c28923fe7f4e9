use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(hidden)]
    id: i64,
}

fn main() {}
