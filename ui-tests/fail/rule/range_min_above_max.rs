use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(range(min = 1, max = -1.5))]
    weight: f64,
}

fn main() {}
