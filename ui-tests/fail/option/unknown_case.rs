use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(rename_all = "camelcase")]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
