use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(lines, resource = Line, by = order_id, validate = Self::check))]
struct Order {
    id: i64,
}

#[derive(Resource)]
struct Line {
    id: i64,
    order_id: i64,
}

fn main() {}
