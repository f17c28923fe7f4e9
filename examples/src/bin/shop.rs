//! A shop with no hand-written handler: orders with their lines, stock, and the steps from a draft to a parcel.

use std::collections::BTreeMap;

use resource_extras::{Admin, Sheets, Swagger};
use resource_runtime::OpenApi;
use resource_runtime::prelude::*;

/// Somebody who buys. Each sees their own row, and staff see all.
#[derive(Resource)]
#[resource(access(read = Self::own, write = role("staff")))]
#[resource(has_many(orders, resource = Order, by = customer_id), aggregate(order_count, count = "orders"))]
#[resource(aggregate(turnover, ty = Decimal, sum = "orders.lines.amount", decimal(scale = 2), when = Line::paid))]
#[resource(display = "{name}")]
struct Customer {
    id: i64,
    /// The id that they sign in with.
    #[resource(unique, length(min = 1, max = 100))]
    login: String,
    #[resource(trim, length(min = 1, max = 100), search)]
    name: String,
}

impl Customer {
    fn own(caller: &Caller) -> Condition<Self> {
        match caller.id() {
            _ if caller.has_role("staff") => Condition::all(),
            Some(id) => Self::fields().login.eq(id),
            None => Condition::none(),
        }
    }
}

/// Something for sale.
#[derive(Resource)]
#[resource(access(read = anyone, write = role("staff")))]
// Its history tells who ordered how many, so visitors may not read it.
#[resource(history(access = role("staff")), action(restock, with = Self::restock, input = Delivery))]
#[resource(display = "{name}")]
struct Product {
    id: i64,
    #[resource(unique, trim, length(min = 1, max = 100), search)]
    name: String,
    #[resource(decimal(precision = 8, scale = 2), range(min = 0))]
    price: Decimal,
    /// How many are not yet promised to an order.
    #[resource(read_only, default = 0, range(min = 0))]
    stock: i64,
}

#[derive(Fields)]
struct Delivery {
    #[resource(range(min = 1, max = 100_000))]
    quantity: i32,
}

impl Product {
    fn restock(&mut self, delivery: Delivery, _: &mut Transaction<'_>) -> Result<(), Error> {
        self.stock += i64::from(delivery.quantity);
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, FieldType)]
#[resource(rename_all = "snake_case")]
enum Status {
    #[default]
    Draft,
    Submitted,
    Paid,
    Shipped,
    Cancelled,
}

/// It can be edited, with its lines, until it is submitted.
#[derive(Resource)]
#[resource(access(read = Self::own, create = authenticated, update = Self::own_draft, delete = Self::own_draft))]
#[resource(has_many(lines, resource = Line, by = order_id, inline, validate = Self::has_lines))]
#[resource(history, aggregate(total, ty = Decimal, sum = "lines.amount", decimal(scale = 2)))]
#[resource(action(submit, with = Self::submit, when = Self::is_draft, access = Self::own))]
#[resource(action(pay, with = Self::pay, when = Self::is_submitted, access = role("staff")))]
#[resource(action(ship, with = Self::ship, when = Self::is_paid, input = Shipment, access = role("staff")))]
#[resource(action(cancel, with = Self::cancel, when = Self::holds_stock, access = Self::own))]
struct Order {
    id: i64,
    #[resource(immutable, belongs_to(customer, resource = Customer))]
    customer_id: i64,
    #[resource(read_only, default)]
    status: Status,
    #[resource(read_only)]
    submitted_at: Option<DateTime<Utc>>,
    #[resource(read_only)]
    tracking: Option<String>,
    #[resource(version)]
    version: i32,
}

#[derive(Fields)]
struct Shipment {
    #[resource(trim, uppercase, length(min = 4, max = 40))]
    tracking: String,
}

impl Order {
    fn own(caller: &Caller) -> Condition<Self> {
        Self::fields().customer.matches(Customer::own(caller))
    }

    fn own_draft(caller: &Caller) -> Condition<Self> {
        Self::own(caller).and(Self::fields().status.eq(Status::Draft))
    }

    fn has_lines(&self, lines: &[Line]) -> Result<(), &'static str> {
        if lines.is_empty() { Err("must have at least one line") } else { Ok(()) }
    }

    fn is_draft(&self) -> bool {
        self.status == Status::Draft
    }

    fn is_submitted(&self) -> bool {
        self.status == Status::Submitted
    }

    fn is_paid(&self) -> bool {
        self.status == Status::Paid
    }

    fn holds_stock(&self) -> bool {
        self.is_submitted() || self.is_paid()
    }

    fn submit(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        (self.status, self.submitted_at) = (Status::Submitted, Some(Utc::now()));
        self.move_stock(-1, transaction)
    }

    fn pay(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        self.status = Status::Paid;
        Ok(())
    }

    fn ship(&mut self, shipment: Shipment, _: &mut Transaction<'_>) -> Result<(), Error> {
        (self.status, self.tracking) = (Status::Shipped, Some(shipment.tracking));
        Ok(())
    }

    fn cancel(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.status = Status::Cancelled;
        self.move_stock(1, transaction)
    }

    fn move_stock(&self, sign: i64, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let lines = transaction.repo::<Self>().related(Self::fields().lines, self)?;
        let ordered: BTreeMap<_, _> = lines.iter().map(|line| (line.product_id, i64::from(line.quantity))).collect();
        let moved = transaction.repo::<Product>().as_system().update_many(ordered.keys().copied(), |product| {
            product.stock += sign * ordered[&product.id];
            let sold_out = || Error::conflict(format!("not enough of {} is left", product.name)).with_code("sold_out");
            if product.stock < 0 { Err(sold_out()) } else { Ok(()) }
        });
        moved.map(drop)
    }
}

/// It is reached through its order alone.
#[derive(Resource)]
#[resource(routes(), unique(order_id, product_id))]
struct Line {
    id: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(belongs_to(product, resource = Product))]
    product_id: i64,
    #[resource(range(min = 1, max = 1_000))]
    quantity: i32,
    /// At the price of the day on which the line was last changed.
    #[resource(read_only, default, decimal(precision = 12, scale = 2))]
    amount: Decimal,
}

impl Line {
    fn paid(_: &Caller) -> Condition<Self> {
        Self::fields().order.matches(Order::fields().status.one_of([Status::Paid, Status::Shipped]))
    }
}

struct Pricing;

impl Hooks<Line> for Pricing {
    fn before_create(&self, line: &mut Line, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        // A product that does not exist is then refused as any bad reference is.
        let product = transaction.repo::<Product>().find(line.product_id)?;
        line.amount = product.map_or(Decimal::ZERO, |product| product.price * Decimal::from(line.quantity));
        Ok(())
    }

    fn before_update(&self, old: &Line, new: &mut Line, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let is_same = (old.product_id, old.quantity) == (new.product_id, new.quantity);
        if is_same { Ok(()) } else { self.before_create(new, transaction) }
    }
}

#[actix_web::main]
async fn main() -> examples::Outcome {
    examples::start_logging();
    // Anybody can guess these keys. A real program takes long random ones from its settings.
    let buyers = ["ann", "bob"].into_iter().fold(ApiKeys::new(), |keys, login| keys.key(login, Principal::new(login)));
    let api = Api::builder(Database::lazy(examples::database_url("sqlite://shop.db"))?)
        .resource::<Customer>()
        .resource::<Product>()
        .resource::<Order>()
        .resource::<Line>()
        .hooks(Pricing)
        .idempotency_keys()
        .authenticate(buyers.key("staff", Principal::new("staff").role("staff")))
        .plugin(Sheets::new())
        .plugin(Swagger::new())
        .document(OpenApi::new("Shop", "1.0").compact())
        .create_tables()
        .command_line()
        .build()?;
    println!("Send `Authorization: Bearer staff`, or `ann` or `bob` once they are customers.");
    let sales = "/api/orders:aggregate?group=status,submitted_at:month&measure=count,sum:total";
    examples::serve(
        move |app| _ = app.service(api.scope("/api")).service(Admin::new(&api).scope("/admin")),
        &["/admin", "/api/docs", "/api/products", sales],
    )
    .await
}
