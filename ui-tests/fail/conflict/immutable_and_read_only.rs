use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(read_only, immutable)]
    title: Option<String>,
}

fn main() {}
