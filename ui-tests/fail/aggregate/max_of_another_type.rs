use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(orders, resource = Order, by = customer_id))]
#[resource(aggregate(largest, ty = f64, max = "orders.total"))]
struct Customer {
    id: i64,
}

#[derive(Resource)]
struct Order {
    id: i64,
    customer_id: i64,
    total: Decimal,
}

fn main() {}
