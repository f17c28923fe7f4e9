use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(access(read = is_member))]
struct Book {
    id: i64,
    title: String,
}

async fn is_member(_: &Caller) -> bool {
    true
}

fn main() {}
