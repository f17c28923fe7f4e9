use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(crate = super::runtime)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
