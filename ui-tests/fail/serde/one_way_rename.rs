use resource_runtime::prelude::*;

#[derive(Resource, serde::Serialize)]
struct Book {
    id: i64,
    #[serde(rename(serialize = "name"))]
    title: String,
}

fn main() {}
