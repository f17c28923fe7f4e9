use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(history(acess = anyone))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
