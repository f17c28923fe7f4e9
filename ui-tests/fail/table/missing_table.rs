use resource_runtime::prelude::*;

mod schema {
    diesel::table! {
        books (id) {
            id -> BigInt,
            title -> Text,
            pages -> Nullable<Integer>,
        }
    }
}

#[derive(Resource)]
#[resource(table = schema::boks)]
struct Book {
    id: i64,
    title: String,
}

fn main() {
    let _ = Api::builder(Database::connect("sqlite::memory:").unwrap()).resource::<Book>();
    let _: Option<(BookView, BookCreate, BookUpdate, BookPatch)> = None;
}
