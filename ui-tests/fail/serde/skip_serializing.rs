use resource_runtime::prelude::*;

#[derive(Resource, serde::Serialize)]
struct Book {
    id: i64,
    #[serde(skip_serializing)]
    password: String,
}

fn main() {}
