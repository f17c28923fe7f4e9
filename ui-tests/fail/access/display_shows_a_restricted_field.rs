use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(display = "{author_id}")]
struct Book {
    id: i64,
    #[resource(access(read = role("a")))]
    author_id: i64,
}

fn main() {}
