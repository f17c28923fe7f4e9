use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(display = "{password}")]
struct Book {
    id: i64,
    #[resource(write_only)]
    password: String,
}

fn main() {}
