use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(created_at)]
    created_at: String,
}

fn main() {}
