use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(treat_none_as_null = true)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
