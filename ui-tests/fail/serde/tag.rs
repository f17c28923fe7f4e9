use resource_runtime::prelude::*;

#[derive(Resource, serde::Serialize)]
#[serde(tag = "type")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
