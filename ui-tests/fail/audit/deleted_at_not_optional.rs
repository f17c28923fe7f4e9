use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(deleted_at)]
    deleted_at: DateTime<Utc>,
}

fn main() {}
