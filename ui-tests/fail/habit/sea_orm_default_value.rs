use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(default_value = "none")]
    title: String,
}

fn main() {}
