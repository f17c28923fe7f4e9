//! A hook tells a caller nothing about a row that their reference may not lead to.

use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(payments, resource = Payment, by = bill_id))]
struct Bill {
    #[resource(key(client))]
    id: i64,
    #[resource(tenant)]
    tenant: String,
    balance: i32,
}

#[derive(Resource)]
#[resource(validate = Self::is_sane, action(repeat, collection, with = Self::repeat, input = Repeat, access = anyone))]
struct Payment {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(belongs_to(bill, resource = Bill))]
    bill_id: i64,
    amount: i32,
    /// Which of the hooks' ways to fail is used.
    way: String,
}

#[derive(Fields)]
struct Repeat {
    bill_id: i64,
}

impl Payment {
    fn is_sane(&self) -> Result<(), String> {
        if self.amount < 0 { Err(format!("{} is left", -self.amount)) } else { Ok(()) }
    }

    fn repeat(Repeat { bill_id }: Repeat, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Self>().create(PaymentCreate { bill_id, amount: 9_000, way: "update".into() }).map(drop)
    }
}

struct Settle(Database);

impl Hooks<Payment> for Settle {
    async fn prepare(&self, draft: &mut Draft<'_, Payment>, _: &Caller) -> Result<(), Error> {
        let way = draft.get(Payment::fields().way);
        let (Some(way @ ("prepare" | "lenient")), Some(id)) = (way.as_deref(), draft.get(Payment::fields().bill_id))
        else {
            return Ok(());
        };
        let has_it = move |connection: &mut resource_runtime::Connection| {
            use resource_runtime::diesel::{RunQueryDsl, sql_query};
            Ok(with_connection!(connection, |c| sql_query(format!(
                "UPDATE bills SET balance = balance WHERE id = {id}"
            ))
            .execute(c))?)
        };
        match self.0.write(has_it).await? {
            0 => Err(Error::not_found("no bill")),
            _ if way == "lenient" => Ok(()),
            _ => Err(Error::conflict("it is 4711")),
        }
    }

    fn before_create(&self, payment: &mut Payment, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let mut bills = transaction.repo::<Bill>().as_system();
        match payment.way.as_str() {
            "update" => bills
                .update(payment.bill_id, |bill| match bill.balance < payment.amount {
                    true => Err(Error::conflict(format!("the balance is only {}", bill.balance))),
                    false => Ok(bill.balance -= payment.amount),
                })
                .map(drop),
            "validate" => Ok(payment.amount = -bills.get(payment.bill_id)?.balance),
            // It fails only if the bill is there, and on PostgreSQL that ends the transaction.
            "sql" => {
                let sql = format!("UPDATE bills SET balance = NULL WHERE id = {}", payment.bill_id);
                Ok(with_connection!(transaction.connection()?, |c| c.batch_execute(&sql))?)
            }
            "open" if bills.find(payment.bill_id)?.is_none() => {
                bills.create(BillCreate { id: payment.bill_id, balance: 0 }).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn before_update(&self, _: &Payment, new: &mut Payment, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.before_create(new, transaction)
    }
}

/// The tenants `a`, who has bill 1, and `b`, who has bill 2 and its payment 1.
async fn tenants() -> [Client; 2] {
    let keys = ["a", "b"].into_iter().fold(ApiKeys::new(), |keys, id| keys.key(id, Principal::new(id).tenant(id)));
    let database = TestDatabase::new();
    let builder = database.builder().resource::<Bill>().resource::<Payment>().hooks(Settle(database.connect()));
    let client = Client::start(builder.authenticate(keys).create_tables().build().unwrap(), database).await;
    let [a, b] = ["a", "b"].map(|token| client.bearer(token));
    a.post("/bills", json!({"id": 1, "balance": 4711})).await.is(201);
    b.post("/bills", json!({"id": 2, "balance": 10, "payments": [{"amount": 1, "way": ""}]})).await.is(201);
    [a, b]
}

#[actix_web::test]
async fn a_foreign_parent_and_a_missing_one_get_the_same_answer_whatever_a_hook_says() {
    let [a, b] = tenants().await;
    for way in ["update", "validate", "sql", "prepare"] {
        let mut answers = Vec::new();
        for bill in [1, 99] {
            let body = json!({"bill_id": bill, "amount": 9_000, "way": way});
            let both = json!([{"bill_id": 2, "amount": 1, "way": ""}, body]);
            let all = [
                (b.post("/payments", &body).await, "/bill_id reference"),
                (b.patch("/payments/1", &body).await, "/bill_id reference"),
                (b.post("/payments:bulk", &both).await, "/1/bill_id reference"),
                (b.post("/payments:upsert", &both).await, "/1/bill_id reference"),
                (b.post("/payments:repeat", json!({"bill_id": bill})).await, " reference"),
            ];
            all.iter().for_each(|(answer, error)| answer.fails(422, &[error]));
            b.post(&format!("/bills/{bill}/payments"), json!({"amount": 9_000, "way": way})).await.says(404, "bills");
            answers.push(all.map(|(answer, _)| answer.text));
        }
        assert_eq!(answers[0], answers[1], "{way}");
    }
    assert_eq!(a.get("/bills/1").await.is(200)["balance"], 4711);
}

#[actix_web::test]
async fn a_hook_still_speaks_of_the_callers_own_parent_and_may_create_it() {
    let [_, b] = tenants().await;
    let pay =
        async |bill: i64, way: &str| b.post("/payments", json!({"bill_id": bill, "amount": 99, "way": way})).await;
    pay(2, "update").await.says(409, "the balance is only 10");
    pay(2, "prepare").await.says(409, "it is 4711");
    // The backends name a null in a required column differently.
    assert_ne!(pay(2, "sql").await.is(422)["errors"][0]["code"], "reference");
    pay(7, "open").await.is(201);
    pay(1, "open").await.fails(422, &["/bill_id reference"]);
    assert_eq!(b.ids("/bills").await, json!([2, 7]));
}

#[actix_web::test]
async fn no_later_refusal_tells_that_prepare_has_passed() {
    let [_, b] = tenants().await;
    for bill in [1, 99] {
        let body = json!({"bill_id": bill, "amount": 1, "way": "lenient"});
        b.patch("/payments/77", &body).await.fails(422, &["/bill_id reference"]);
        let both = json!([{"bill_id": 2, "amount": 99, "way": "update"}, body]);
        b.post("/payments:bulk", both).await.fails(422, &["/1/bill_id reference"]);
        b.post(&format!("/bills/{bill}/payments"), &body).await.is(404);
    }
    b.patch("/payments/77", json!({"bill_id": 2, "way": "lenient"})).await.is(404);
}
