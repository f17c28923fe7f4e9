use resource_runtime::prelude::*;

#[derive(FieldType)]
enum Format {
    Paper,
    Audio(u32),
}

#[derive(Resource)]
struct Book {
    id: i64,
    format: Format,
}

fn main() {}
