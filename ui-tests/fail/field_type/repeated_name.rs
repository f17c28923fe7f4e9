use resource_runtime::prelude::*;

#[derive(FieldType)]
enum Format {
    Paper,
    #[resource(rename = "paper")]
    Print,
}

#[derive(Resource)]
struct Book {
    id: i64,
    format: Format,
}

fn main() {}
