use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(column_type = "Text")]
    title: String,
}

fn main() {}
