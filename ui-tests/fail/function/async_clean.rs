use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(clean = translate)]
    title: String,
}

async fn translate(text: String) -> String {
    text
}

fn main() {}
