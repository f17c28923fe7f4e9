use resource_runtime::prelude::*;

enum Format {
    Paper,
}

#[derive(Resource)]
struct Book {
    id: i64,
    format: Option<Format>,
}

fn main() {}
