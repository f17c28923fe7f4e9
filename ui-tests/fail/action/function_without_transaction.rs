use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(action(ship, with = Self::ship))]
struct Order {
    id: i64,
}

impl Order {
    fn ship(&mut self) -> Result<(), Error> {
        Ok(())
    }
}

fn main() {}
