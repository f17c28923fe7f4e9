use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(soft_delete)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
