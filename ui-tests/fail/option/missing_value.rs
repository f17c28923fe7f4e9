use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(rename)]
    title: String,
}

fn main() {}
