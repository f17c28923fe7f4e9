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
#[resource(table = schema::books)]
struct Book {
    id: i64,
    title: Option<String>,
}

fn main() {}
