use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(search)]
    published: NaiveDate,
}

fn main() {}
