use resource_runtime::prelude::*;

#[derive(Resource)]
struct Product {
    id: i64,
    name: String,
}

#[derive(Resource)]
#[resource(access(purge = role("admin")))]
struct Line {
    id: i64,
    #[resource(belongs_to(product, resource = Product))]
    product_id: i64,
    quantity: i32,
    unit_price: Decimal,
}

fn main() {}
