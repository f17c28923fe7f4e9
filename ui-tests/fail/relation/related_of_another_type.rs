use resource_runtime::prelude::*;

#[derive(Resource)]
struct Author {
    id: i64,
    name: String,
}

#[derive(Resource)]
#[resource(related(author_name, ty = i64, from = "author.name"))]
struct Book {
    id: i64,
    #[resource(belongs_to(author, resource = Author))]
    author_id: i64,
}

fn main() {}
