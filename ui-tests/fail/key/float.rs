use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: f64,
}

fn main() {}
