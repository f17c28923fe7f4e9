use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(updated_by)]
    is_new: bool,
}

fn main() {}
