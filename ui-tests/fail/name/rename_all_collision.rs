use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(rename_all = "camelCase")]
struct Book {
    id: i64,
    alpha_2: String,
    alpha2: String,
}

fn main() {}
