use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(lowercase, uppercase)]
    title: String,
}

fn main() {}
