use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(default = Utc::now)]
    added: DateTime<Utc>,
}

fn main() {}
