use resource_runtime::prelude::*;

const SHORTEST: usize = 5;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(length(min = SHORTEST, max = 3))]
    title: String,
}

fn main() {}
