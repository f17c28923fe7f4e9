use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(action(like, with = Self::count), action(unlike, with = Self::count, path = "like"))]
struct Post {
    id: i64,
}

impl Post {
    fn count(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(())
    }
}

fn main() {}
