use resource_runtime::prelude::*;

#[derive(Resource)]
struct Cover {
    id: i64,
    book_id: i64,
}

#[derive(Resource)]
#[resource(has_one(cover, resource = Cover))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
