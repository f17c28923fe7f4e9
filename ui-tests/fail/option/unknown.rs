use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(encrypted)]
    title: String,
}

fn main() {}
