use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(filterable)]
    title: String,
}

fn main() {}
