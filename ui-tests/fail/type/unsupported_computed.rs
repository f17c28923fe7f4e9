use resource_runtime::prelude::*;

fn size(_: &Book) -> usize {
    0
}

#[derive(Resource)]
#[resource(computed(size, ty = usize, with = size))]
struct Book {
    id: i64,
}

fn main() {}
