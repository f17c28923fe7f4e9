use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(unique)]
    extra: serde_json::Value,
}

fn main() {}
