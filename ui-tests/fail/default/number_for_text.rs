use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(default = 0)]
    title: String,
}

fn main() {}
