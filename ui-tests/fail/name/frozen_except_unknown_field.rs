use resource_runtime::prelude::*;

#[derive(Resource)]
struct Product {
    id: i64,
    name: String,
}

#[derive(Resource)]
#[resource(frozen(when = Self::is_sold, except(quantiy)))]
struct Line {
    id: i64,
    #[resource(belongs_to(product, resource = Product))]
    product_id: i64,
    quantity: i32,
    unit_price: Decimal,
}

impl Line {
    fn is_sold(&self) -> bool {
        self.quantity > 0
    }
}

fn main() {}
