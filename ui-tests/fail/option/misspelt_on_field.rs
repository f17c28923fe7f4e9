use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(read_onyl, default)]
    title: String,
}

fn main() {
    let _ = BookCreate {};
}
