use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(label = "")]
    title: String,
}

fn main() {}
