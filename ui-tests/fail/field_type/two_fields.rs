use resource_runtime::prelude::*;

#[derive(FieldType)]
struct Size(i32, i32);

#[derive(Resource)]
struct Book {
    id: i64,
    size: Size,
}

fn main() {}
