use resource_runtime::prelude::*;

#[derive(Resource)]
struct Employee {
    id: i64,
    boss: Option<Box<Self>>,
}

fn main() {}
