use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(sort = "title")]
    title: String,
}

fn main() {}
