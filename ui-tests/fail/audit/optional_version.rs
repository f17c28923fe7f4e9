use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(version)]
    version: Option<i32>,
}

fn main() {}
