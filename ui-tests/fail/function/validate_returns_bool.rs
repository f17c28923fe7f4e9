use resource_runtime::prelude::*;

fn is_even(number: &i32) -> bool {
    number % 2 == 0
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(validate = is_even)]
    pages: i32,
}

fn main() {}
