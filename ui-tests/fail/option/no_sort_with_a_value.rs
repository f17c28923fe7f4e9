use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(no_sort = true)]
    title: String,
}

fn main() {}
