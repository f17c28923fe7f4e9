use resource_runtime::prelude::*;

struct Author;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(belongs_to(author, resource = Author))]
    author_id: i64,
}

fn main() {}
