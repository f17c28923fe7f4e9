use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(pagesize(max = 10))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
