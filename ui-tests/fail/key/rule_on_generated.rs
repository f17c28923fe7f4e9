use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(range(min = 1))]
    id: i64,
}

fn main() {}
