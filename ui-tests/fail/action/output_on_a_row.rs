use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(action(ship, with = Self::ship, output = Order))]
struct Order {
    id: i64,
}

impl Order {
    fn ship(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(())
    }
}

fn main() {}
