use resource_runtime::prelude::*;

#[derive(FieldType)]
struct Note(Option<String>);

#[derive(Resource)]
struct Book {
    id: i64,
    note: Note,
}

fn main() {}
