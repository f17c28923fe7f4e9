use resource_runtime::prelude::*;

#[derive(Resource, diesel::Queryable)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
