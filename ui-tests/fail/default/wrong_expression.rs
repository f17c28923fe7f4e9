use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(default = Utc::now())]
    published: NaiveDate,
}

fn main() {}
