use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(created_at, default = Utc::now())]
    created_at: DateTime<Utc>,
}

fn main() {}
