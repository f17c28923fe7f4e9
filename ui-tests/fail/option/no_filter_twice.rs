use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(no_filter, no_filter)]
    title: String,
}

fn main() {}
