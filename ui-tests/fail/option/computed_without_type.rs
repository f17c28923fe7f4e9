use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(computed(size, with = size))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
