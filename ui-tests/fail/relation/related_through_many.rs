use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(books, resource = Book, by = author_id), related(book, ty = i64, from = "books.id"))]
struct Author {
    id: i64,
    name: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    author_id: i64,
}

fn main() {}
