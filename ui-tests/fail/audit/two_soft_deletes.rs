use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(deleted)]
    deleted: bool,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

fn main() {}
