use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(trim search)]
    title: String,
}

fn main() {}
