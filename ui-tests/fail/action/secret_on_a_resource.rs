use resource_runtime::prelude::*;

#[derive(Resource)]
struct Account {
    id: i64,
    #[resource(secret)]
    token: String,
}

fn main() {}
