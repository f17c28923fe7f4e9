use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(length(equal = 13))]
    title: String,
}

fn main() {}
