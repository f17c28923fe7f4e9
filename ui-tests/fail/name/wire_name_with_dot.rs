use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(rename = "book.title")]
    title: String,
}

fn main() {}
