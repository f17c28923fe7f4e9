use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(access(delete = role("admin")))]
    author_id: i64,
}

fn main() {}
