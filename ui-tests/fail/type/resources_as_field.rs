use resource_runtime::prelude::*;

#[derive(Resource)]
struct Line {
    id: i64,
    book_id: i64,
}

#[derive(Resource)]
struct Book {
    id: i64,
    lines: Vec<Line>,
}

fn main() {}
