use resource_runtime::prelude::*;

#[derive(Resource)]
struct Order {
    id: i64,
    #[resource(belongs_to(line, resource = Line, inline))]
    line_id: i64,
}

#[derive(Resource)]
struct Line {
    id: i64,
    order_id: i64,
}

fn main() {}
