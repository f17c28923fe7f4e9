use resource_runtime::prelude::*;

struct Book;

fn main() {
    let _ = Api::builder(Database::connect("sqlite::memory:").unwrap()).resource::<Book>();
}
