use resource_runtime::prelude::*;

fn check(_: &BookCreate) -> Result<(), FieldError> {
    Ok(())
}

#[derive(Resource)]
#[resource(validate = check)]
struct Book {
    id: i64,
    title: String,
}

fn main() {}
