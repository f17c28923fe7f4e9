use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(with = "hex")]
    title: String,
}

fn main() {}
