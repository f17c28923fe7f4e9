use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(include = "bos")]
struct Employee {
    id: i64,
    #[resource(belongs_to(boss, resource = Employee))]
    boss_id: Option<i64>,
}

fn main() {}
