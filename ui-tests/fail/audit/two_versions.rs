use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(version)]
    version: i32,
    #[resource(version)]
    revision: i32,
}

fn main() {}
