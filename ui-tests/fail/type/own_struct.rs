use resource_runtime::prelude::*;

struct Cover;

#[derive(Resource)]
struct Book {
    id: i64,
    cover: Cover,
}

fn main() {
    let _ = BookCreate { cover: Cover }.clone();
}
