use resource_runtime::prelude::*;

#[derive(Resource, serde::Serialize)]
struct Book {
    id: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
}

fn main() {}
