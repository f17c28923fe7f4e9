use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    #[resource(kye)]
    isbn: String,
}

fn main() {
    let _ = BookCreate { isbn: String::new() };
}
