use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(custom(function = check))]
    title: String,
}

fn main() {}
