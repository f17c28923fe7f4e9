use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(range(max = 300))]
    stars: u8,
}

fn main() {}
