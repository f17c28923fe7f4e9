use resource_runtime::prelude::*;

fn tidy(number: i32) -> i32 {
    number
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(clean = tidy)]
    title: String,
}

fn main() {}
