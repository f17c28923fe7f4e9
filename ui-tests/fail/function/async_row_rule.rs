use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(validate = Self::check)]
struct Book {
    id: i64,
    title: String,
}

impl Book {
    async fn check(&self) -> Result<(), Error> {
        Ok(())
    }
}

fn main() {}
