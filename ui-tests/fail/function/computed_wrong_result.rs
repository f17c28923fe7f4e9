use resource_runtime::prelude::*;

fn size(book: &Book) -> usize {
    book.title.len()
}

#[derive(Resource)]
#[resource(computed(size, ty = i64, with = size))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
