use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(sort = "extra")]
struct Book {
    id: i64,
    extra: serde_json::Value,
}

fn main() {}
