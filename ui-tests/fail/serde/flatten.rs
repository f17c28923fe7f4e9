use resource_runtime::prelude::*;

#[derive(Resource, serde::Serialize)]
struct Book {
    id: i64,
    #[serde(flatten)]
    extra: serde_json::Value,
}

fn main() {}
