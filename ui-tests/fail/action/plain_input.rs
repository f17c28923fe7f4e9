use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(action(ship, with = Self::ship, input = Shipment))]
struct Order {
    id: i64,
}

struct Shipment {
    code: String,
}

impl Order {
    fn ship(&mut self, _: Shipment, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(())
    }
}

fn main() {}
