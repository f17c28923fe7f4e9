use resource_runtime::prelude::*;

#[derive(FieldType)]
enum Format {
    Paper,
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(default)]
    format: Format,
}

fn main() {}
