use resource_runtime::prelude::*;

type Pages = Option<i32>;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(trim)]
    pages: Pages,
}

fn main() {}
