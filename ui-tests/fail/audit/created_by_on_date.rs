use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(created_by)]
    created_by: NaiveDate,
}

fn main() {}
