use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(auto_increment = false)]
    number: i32,
}

fn main() {}
