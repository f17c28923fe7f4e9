use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(updated_at)]
    title: String,
}

fn main() {}
