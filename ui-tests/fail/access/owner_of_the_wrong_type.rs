use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(owner)]
    is_new: bool,
}

fn main() {}
