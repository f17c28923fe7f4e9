use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(validate = is_free)]
    title: String,
}

async fn is_free(_: &str) -> Result<(), &'static str> {
    Ok(())
}

fn main() {}
