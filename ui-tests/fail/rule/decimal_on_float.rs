use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(decimal(precision = 10, scale = 2))]
    price: f64,
}

fn main() {}
