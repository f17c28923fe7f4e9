use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book;

fn main() {
    let _ = Api::builder(Database::connect("sqlite::memory:").unwrap()).resource::<Book>();
    let _: Option<(BookView, BookCreate, BookUpdate, BookPatch)> = None;
}
