use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(belongs_to(Author, foreign_key = author_id))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
