use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(decimal(precision = 2, scale = 4))]
    price: Decimal,
}

fn main() {}
