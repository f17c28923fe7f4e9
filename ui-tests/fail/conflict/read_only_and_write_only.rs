use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(read_only, write_only)]
    title: String,
}

fn main() {}
