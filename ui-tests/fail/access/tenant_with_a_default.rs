use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(tenant, default)]
    author_id: i64,
}

fn main() {}
