use resource_runtime::prelude::*;

type Number = Option<i64>;

#[derive(Resource)]
struct Book {
    #[resource(key)]
    number: Number,
}

fn main() {}
