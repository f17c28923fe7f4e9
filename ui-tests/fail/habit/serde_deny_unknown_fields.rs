use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(deny_unknown_fields)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
