use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(belongs_to(author))]
    author_id: i64,
}

fn main() {}
