use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(books, resource = Book, by = author_id), computed(n, ty = i64, with = count, needs = boks))]
struct Author {
    id: i64,
    name: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    author_id: i64,
}

fn count(_: &Author, books: &[Book]) -> i64 {
    books.len() as i64
}

fn main() {}
