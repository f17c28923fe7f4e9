use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(tenant)]
    author_id: f64,
}

fn main() {}
