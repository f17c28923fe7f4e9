use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(key(server))]
    isbn: String,
}

fn main() {}
