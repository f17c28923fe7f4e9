use resource_runtime::prelude::*;

#[derive(Fields)]
struct Base {
    id: i64,
    title: String,
}

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(flatten)]
    base: Option<Base>,
}

fn main() {
    let _ = Api::builder(Database::connect("sqlite::memory:").unwrap()).resource::<Book>();
    let _: Option<(BookView, BookCreate, BookUpdate, BookPatch)> = None;
}
