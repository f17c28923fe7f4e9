use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(computed(title, ty = String, with = title))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
