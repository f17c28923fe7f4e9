use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(history, has_many(history, resource = Loan, by = book_id))]
struct Book {
    id: i64,
    title: String,
}

#[derive(Resource)]
struct Loan {
    id: i64,
    book_id: i64,
}

fn main() {}
