use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource("trim")]
    title: String,
}

fn main() {}
