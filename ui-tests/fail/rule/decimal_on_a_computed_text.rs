use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(computed(name, ty = String, with = name, decimal(scale = 2)))]
struct Book {
    id: i64,
}

fn name(book: &Book) -> String {
    book.id.to_string()
}

fn main() {}
