use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[sea_orm(unique)]
    title: String,
}

fn main() {}
