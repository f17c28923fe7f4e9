//! How often a shop's writes wait for the database. A relay counts, once each statement has been prepared.

use resource_runtime::ApiBuilder;

use crate::support::relay::Relay;
use crate::support::*;

#[derive(Resource)]
#[resource(access(read = Self::own, write = role("staff")))]
struct Customer {
    id: i64,
    #[resource(unique, length(max = 100))]
    login: String,
}

impl Customer {
    fn own(caller: &Caller) -> Condition<Self> {
        if caller.has_role("staff") { Condition::all() } else { Self::fields().login.eq(caller.id().unwrap_or("")) }
    }
}

#[derive(Resource)]
#[resource(history, access(read = anyone, write = role("staff")))]
struct Product {
    id: i64,
    #[resource(unique, length(max = 100))]
    name: String,
    #[resource(decimal(precision = 8, scale = 2), range(min = 0))]
    price: Decimal,
    stock: i64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, FieldType)]
enum Status {
    #[default]
    Draft,
    Submitted,
    Paid,
}

#[derive(Resource)]
#[resource(access(read = Self::own, create = authenticated, update = Self::own_draft, delete = Self::own_draft))]
#[resource(has_many(lines, resource = Line, by = order_id, inline, validate = Self::has_lines))]
#[resource(history, aggregate(total, ty = Decimal, sum = "lines.amount", decimal(scale = 2)))]
#[resource(action(submit, with = Self::submit, access = Self::own), action(pay, with = Self::pay, access = role("staff")))]
#[resource(action(submit_singly, with = Self::submit_singly, access = Self::own))]
struct Order {
    id: i64,
    #[resource(immutable, belongs_to(customer, resource = Customer))]
    customer_id: i64,
    #[resource(read_only, default)]
    status: Status,
    #[resource(read_only)]
    submitted_at: Option<DateTime<Utc>>,
    #[resource(version)]
    version: i32,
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

    fn submit(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        (self.status, self.submitted_at) = (Status::Submitted, Some(Utc::now()));
        let lines = transaction.repo::<Self>().related(Self::fields().lines, self)?;
        let keys = lines.iter().map(|line| line.product_id);
        transaction.repo::<Product>().as_system().update_many(keys, |product| Ok(product.stock -= 1)).map(drop)
    }

    fn submit_singly(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        (self.status, self.submitted_at) = (Status::Submitted, Some(Utc::now()));
        for line in transaction.repo::<Self>().related(Self::fields().lines, self)? {
            transaction.repo::<Product>().as_system().update(line.product_id, |product| Ok(product.stock -= 1))?;
        }
        Ok(())
    }

    fn pay(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.status = Status::Paid)
    }
}

#[derive(Resource)]
#[resource(routes(), unique(order_id, product_id))]
struct Line {
    id: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(belongs_to(product, resource = Product))]
    product_id: i64,
    quantity: i32,
    #[resource(read_only, default, decimal(precision = 12, scale = 2))]
    amount: Decimal,
}

struct Pricing;

impl Hooks<Line> for Pricing {
    fn before_create(&self, line: &mut Line, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let product = transaction.repo::<Product>().find(line.product_id)?;
        Ok(line.amount = product.map_or(Decimal::ZERO, |product| product.price * Decimal::from(line.quantity)))
    }

    fn before_update(&self, _: &Line, new: &mut Line, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.before_create(new, transaction)
    }
}

async fn shop(configure: fn(ApiBuilder) -> ApiBuilder) -> (Client, Relay) {
    let database =
        TestDatabase::on(if Backend::current() == Backend::Sqlite { Backend::Postgres } else { Backend::current() });
    let relay = Relay::to(&database);
    let callers = ApiKeys::new().key("ann", Principal::new("ann")).key("staff", Principal::new("staff").role("staff"));
    let builder = Api::builder(Database::builder(&relay.url).pool_size(1).connect().unwrap());
    let builder = builder.resource::<Customer>().resource::<Product>().resource::<Order>().resource::<Line>();
    let api = configure(builder).idempotency_keys().authenticate(callers).create_tables().build().unwrap();
    let staff = Client::start(api, database).await.bearer("staff");
    staff.post("/customers", json!({"login": "ann"})).await.is(201);
    let products = (0..30).map(|name| json!({"name": name.to_string(), "price": "1.50", "stock": 100}));
    staff.seed("/products", products.collect()).await;
    (staff, relay)
}

fn order(lines: i64) -> Json {
    json!({"customer_id": 1, "lines": Vec::from_iter((1..=lines).map(|id| json!({"product_id": id, "quantity": 2})))})
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs a database server: scripts/test-databases")]
async fn no_write_of_the_shop_waits_more_often_than_is_known() {
    let (staff, relay) = shop(|builder| builder.hooks(Pricing)).await;
    let (ann, mut counts) = (staff.bearer("ann"), Vec::new());
    for round in 0..3 {
        counts.clear();
        relay.take_round_trips();
        let mut count = |what: &'static str, answer: Response| {
            assert!(answer.status < 300, "{what}: {}", answer.text);
            counts.push((what, relay.take_round_trips()));
            answer.body
        };
        count("patch", staff.patch("/products/1", json!({"price": "2.50"})).await);
        let keyed = staff.header("idempotency-key", round);
        count("patch with a key", keyed.patch("/products/1", json!({"price": "1.50"})).await);
        let few = count("create 3", ann.post("/orders", order(3)).await)["id"].clone();
        let many = count("create 30", ann.post("/orders", order(30)).await);
        assert_eq!(many["total"], "90.00");
        let (many, change) = (&many["id"], json!({"lines": {"update": [{"id": 33 * round + 10, "quantity": 4}]}}));
        assert_eq!(count("change a line", ann.patch(&format!("/orders/{many}"), change).await)["total"], "93.00");
        count("submit 3", ann.post(&format!("/orders/{few}/submit"), "{}").await);
        count("submit 30", ann.post(&format!("/orders/{many}/submit"), "{}").await);
        count("submit 3 singly", ann.post(&format!("/orders/{few}/submit_singly"), "{}").await);
        count("submit 30 singly", ann.post(&format!("/orders/{many}/submit_singly"), "{}").await);
        assert_eq!(count("pay", staff.post(&format!("/orders/{many}/pay"), "{}").await)["status"], "paid");
    }
    assert_eq!(staff.get("/products/3").await.is(200)["stock"], 88);
    let known = staff.database.pick([0; 10], [4, 6, 9, 9, 9, 9, 9, 13, 67, 6], [6, 11, 12, 12, 13, 16, 16, 28, 190, 9]);
    assert_eq!(Vec::from_iter(counts.iter().map(|count| count.1)), known, "{counts:?}");
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs a database server: scripts/test-databases")]
async fn nor_does_a_create_with_children_and_no_hooks() {
    let (staff, relay) = shop(|builder| builder).await;
    for _ in 0..2 {
        relay.take_round_trips();
        staff.bearer("ann").post("/orders", order(30)).await.is(201);
    }
    assert_eq!(relay.take_round_trips(), staff.database.pick(0, 9, 12));
}

struct Restocking;

impl Hooks<Product> for Restocking {
    fn before_update(&self, _: &Product, new: &mut Product, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(new.stock = new.stock.max(0))
    }
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn thousands_of_rows_with_hooks_are_updated_by_few_statements() {
    let database = TestDatabase::on(Backend::Postgres);
    let relay = Relay::to(&database);
    let builder = Api::builder(Database::connect(&relay.url).unwrap()).resource::<Product>().hooks(Restocking);
    let api = builder.authenticate(ApiKeys::new()).create_tables().build().unwrap();
    database.sql(
        "INSERT INTO products (name, price, stock) SELECT lpad(n::text, 100), 1, 1 FROM generate_series(1, 5000) n",
    );
    relay.take_round_trips();
    api.repo::<Product>().update_many(1..=5_000, |product| Ok(product.stock += 1)).await.unwrap();
    let round_trips = relay.take_round_trips();
    assert!(round_trips < 250, "{round_trips}");
    assert_eq!(database.lines("SELECT sum(stock)::text AS line FROM products"), ["10000"]);
}
