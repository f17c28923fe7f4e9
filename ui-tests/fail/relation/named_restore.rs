use resource_runtime::prelude::*;

#[derive(Resource)]
struct Author {
    id: i64,
    name: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(belongs_to(restore, resource = Author))]
    author_id: i64,
}

fn main() {}
