use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(history(renamed(titel = "name")))]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
