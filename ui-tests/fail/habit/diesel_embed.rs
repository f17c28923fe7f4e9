use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(embed)]
    title: String,
}

fn main() {}
