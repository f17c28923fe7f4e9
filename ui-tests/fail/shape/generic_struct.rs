use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book<T> {
    id: i64,
    extra: T,
}

fn main() {
    let _ = Api::builder(Database::connect("sqlite::memory:").unwrap()).resource::<Book<i32>>();
    let _: Option<(BookView, BookCreate, BookUpdate, BookPatch)> = None;
}
