use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(pattern = "(?=a)b")]
    title: String,
}

fn main() {}
