use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[validate(length(min = 1))]
    title: String,
}

fn main() {}
