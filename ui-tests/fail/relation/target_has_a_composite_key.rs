use resource_runtime::prelude::*;

#[derive(Resource)]
struct Author {
    #[resource(key)]
    house: i64,
    #[resource(key)]
    number: i64,
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(belongs_to(author, resource = Author))]
    author_id: i64,
}

fn main() {}
