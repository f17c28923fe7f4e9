use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book<'a> {
    id: i64,
    title: &'a str,
}

fn main() {}
