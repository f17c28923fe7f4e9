use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(clean = tidy)]
    title: String,
}

fn main() {}
