use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(access(read = role("a")))]
    id: i64,
}

fn main() {}
