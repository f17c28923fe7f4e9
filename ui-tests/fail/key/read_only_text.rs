use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(key, read_only)]
    isbn: String,
}

fn main() {}
