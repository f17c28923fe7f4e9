//! One logical change, made by every way in, has one outcome: the same answer, rows, versions, hooks and history.
//!
//! Each way has a tenant of its own in one database, and all are given the same random changes. A call has an idempotency key or
//! none, and goes to a process that is warm or has served nothing. `EVERY_WAY_STEPS` and `EVERY_WAY_SEED` make another run.
//!
//! These differences are intended:
//!
//! 1. An action's rule replaces the fields' rules, so a clerk's change of `discount` is not sent as an action.
//! 2. An error points at the row's place in the request, so only its status and codes are compared.
//! 3. `prepare` runs for each row that a request names, and so is judged by what it stores alone.
//! 4. `before_update` runs for a row that a request names though nothing changes, so it is compared only where something does.
//! 5. A parent that the request names has its `before_update` before its children's hooks, so the order is not compared.
//! 6. An entry of the history names its action.
//! 7. An order's own actions get through where it is frozen, so none is used on it then.

mod changes;
mod model;
mod ways;

use fastrand::Rng;

use crate::support::*;
use changes::{Change, PRODUCTS};
use model::{FROZEN_AT, Journal, Line, MASK, Order};
use ways::{WAYS, Way};

const KEYS_PER_TENANT: i64 = 100_000;
/// The last has only products, for the others to aim at.
const TENANTS: i64 = WAYS.len() as i64 + 1;

/// All that can be told of one way's change.
#[derive(Debug, PartialEq)]
struct Outcome {
    refusal: Option<(u16, Vec<String>)>,
    orders: Vec<Json>,
    lines: Vec<Json>,
    hooks: Vec<String>,
    /// The new entries, as their resource, operation and values.
    history: Vec<Json>,
}

struct World {
    warm: Client,
    database: Database,
    journal: Journal,
    last_entry: i64,
}

/// Without what differs between tenants and moments.
fn comparable(mut row: Json) -> Json {
    for (name, value) in row.as_object_mut().into_iter().flatten() {
        match name.as_str() {
            _ if value.is_null() => {}
            "id" | "order_id" | "product_id" => *value = (value.as_i64().unwrap() % KEYS_PER_TENANT).into(),
            "tenant" | "deleted_at" => *value = true.into(),
            "+" => {
                let each = value["lines"].as_array().unwrap().iter();
                *value = each.map(|line| json!([comparable(line[1].clone()), comparable(line[2].clone())])).collect();
            }
            _ => {}
        }
    }
    row
}

fn refusal(problem: &Json) -> (u16, Vec<String>) {
    let status = problem["status"].as_u64().unwrap() as u16;
    let each = problem["errors"].as_array().filter(|all| !all.is_empty()).cloned().unwrap_or(vec![problem.clone()]);
    (status, each.iter().map(|own| own["code"].to_string()).collect())
}

impl World {
    async fn new() -> Self {
        let (test_database, journal) = (TestDatabase::new(), Journal::default());
        let database = test_database.connect();
        let api = model::builder(database.clone(), &journal, TENANTS).create_tables().build().unwrap();
        let warm = Client::start(api, test_database).await;
        for tenant in 1..=TENANTS {
            let products = (1..=PRODUCTS).map(|id| json!({"id": tenant * KEYS_PER_TENANT + id}));
            warm.bearer(&format!("{tenant}-true")).seed("/products", products.collect()).await;
        }
        Self { warm, database, journal, last_entry: 0 }
    }

    async fn cold(&self) -> Client {
        let api = model::builder(self.database.clone(), &self.journal, TENANTS).build().unwrap();
        Client::start(api, self.warm.database.clone()).await
    }

    async fn send(
        &self,
        random: &mut Rng,
        (way, tenant): (Way, i64),
        is_manager: bool,
        change: Change,
    ) -> Option<Json> {
        let client = if random.u8(0..12) == 0 { self.cold().await } else { self.warm.clone() };
        let (caller, token) = (model::principal(tenant, is_manager), format!("{tenant}-{is_manager}"));
        let typed = match way {
            Way::Repository => ways::by_repository(&client.api, caller, change).await,
            Way::Transaction => {
                let repo = client.api.repo::<Order>().acting_as(caller);
                repo.transaction(move |transaction| ways::in_transaction(transaction, change.clone())).await
            }
            _ => {
                let is_restricted =
                    !is_manager && change.values().is_some_and(|values| values.get("discount").is_some());
                let way = if way == Way::Action && is_restricted { Way::Patch } else { way };
                let (method, path, media_type, body) = way.request(&change, &self.warm.bearer(&token)).await;
                let mut client = client.bearer(&token).header("content-type", media_type);
                let has_key = random.bool() && matches!(method, "POST" | "PATCH");
                if has_key {
                    client = client.header("idempotency-key", random.u64(..));
                }
                let answer = client.send(method, &path, Some(body.clone().into())).await;
                if has_key && answer.status < 300 {
                    assert_eq!(client.send(method, &path, Some(body.into())).await.text, answer.text);
                }
                assert!(!answer.text.contains("hash."), "{}", answer.text);
                return (answer.status >= 300).then_some(answer.body);
            }
        };
        typed.err().map(|error| json!(error.to_problem()))
    }

    async fn outcome(&mut self, tenant: i64, problem: Option<Json>) -> Outcome {
        let api = &self.warm.api;
        let orders = Query::from(Order::fields().tenant.eq(tenant)).include_deleted().size(1_000).count(false);
        let lines = Query::from(Line::fields().tenant.eq(tenant)).include_deleted().size(1_000).count(false);
        let orders = api.repo::<Order>().list(orders).await.unwrap().items.into_iter().map(|own| {
            json!({"id": own.id, "code": own.code, "secret": own.secret, "discount": own.discount, "product_id": own.product_id,
                "total": own.total, "version": own.version, "deleted_at": own.deleted_at})
        });
        let lines = api.repo::<Line>().list(lines).await.unwrap().items.into_iter().map(|own| {
            json!({"id": own.id, "order_id": own.order_id, "code": own.code, "secret": own.secret, "discount": own.discount,
                "product_id": own.product_id, "quantity": own.quantity, "place": own.place, "version": own.version, "deleted_at": own.deleted_at})
        });
        let mut hooks = std::mem::take(&mut *self.journal.0.lock().unwrap());
        let is_stored = |hook: &str| hooks.contains(&hook.replace("before_update", "after_update"));
        hooks = hooks
            .iter()
            .filter(|hook| if problem.is_some() { hook.starts_with("committed") } else { is_stored(hook) })
            .cloned()
            .collect();
        hooks.sort();
        Outcome {
            refusal: problem.as_ref().map(refusal),
            orders: orders.map(comparable).collect(),
            lines: lines.map(comparable).collect(),
            hooks,
            history: self.new_entries().await,
        }
    }

    async fn new_entries(&mut self) -> Vec<Json> {
        use resource_runtime::diesel::sql_types::{BigInt, Nullable, Text};
        use resource_runtime::diesel::{self, RunQueryDsl};
        #[derive(diesel::QueryableByName)]
        struct Entry {
            #[diesel(sql_type = BigInt)]
            id: i64,
            #[diesel(sql_type = Text)]
            resource: String,
            #[diesel(sql_type = Text)]
            operation: String,
            #[diesel(sql_type = Nullable<Text>)]
            old_values: Option<String>,
            #[diesel(sql_type = Nullable<Text>)]
            new_values: Option<String>,
        }
        let sql = format!("SELECT * FROM resource_history WHERE id > {} ORDER BY resource, id", self.last_entry);
        let read = self
            .database
            .read(move |connection| Ok(with_connection!(connection, |c| diesel::sql_query(&sql).load::<Entry>(c))?));
        let values = |text: Option<String>| text.map(|text| comparable(text.parse().unwrap()));
        let entries = read.await.unwrap();
        self.last_entry = entries.iter().map(|entry| entry.id).max().unwrap_or(self.last_entry);
        entries
            .into_iter()
            .map(|own| json!([own.resource, own.operation, values(own.old_values), values(own.new_values)]))
            .collect()
    }
}

impl Outcome {
    /// What must hold even if all the ways agree.
    fn check(&self, change: &Change, before: Option<&Self>) {
        let is_live = |row: &&Json| row["deleted_at"].is_null();
        for order in self.orders.iter().filter(is_live) {
            let lines = self.lines.iter().filter(is_live).filter(|line| line["order_id"] == order["id"]);
            assert_eq!(order["total"], lines.map(|line| line["quantity"].as_i64().unwrap()).sum::<i64>(), "{change:?}");
        }
        for secret in self.orders.iter().chain(&self.lines).map(|row| row["secret"].as_str().unwrap()) {
            assert!(secret.starts_with("hash.s") && !secret.contains(MASK), "{secret} after {change:?}");
        }
        let mut entries = Vec::from_iter(
            self.history.iter().map(|entry| json!([entry[0], entry[3]["id"], entry[2].get("id")]).to_string()),
        );
        entries.sort();
        entries.dedup();
        assert_eq!(entries.len(), self.history.len(), "{change:?} made two entries for a row");
        let Some(before) = before else { return };
        for order in before.orders.iter().filter(|order| order["discount"] == FROZEN_AT) {
            let held = |own: &Self| {
                let row = own.orders.iter().find(|row| row["id"] == order["id"]).unwrap();
                let lines = own.lines.iter().filter(is_live).filter(|line| line["order_id"] == order["id"]);
                json!([row["code"], row["product_id"], row["deleted_at"], Vec::from_iter(lines)])
            };
            assert_eq!(held(before), held(self), "{change:?} changed a frozen order");
        }
        for (old, new) in [(&before.orders, &self.orders), (&before.lines, &self.lines)] {
            assert!(self.refusal.is_none() || old == new, "{change:?} was refused, and stored");
            for (old, new) in old.iter().filter_map(|old| Some((old, new.iter().find(|new| new["id"] == old["id"])?))) {
                assert!(old == new || new["version"].as_i64() > old["version"].as_i64(), "{old} became {new}");
            }
        }
    }
}

#[actix_web::test]
async fn every_way_in_agrees_on_every_change() {
    let seed = setting("EVERY_WAY_SEED", 1);
    let (mut world, mut random, mut last) = (World::new().await, Rng::with_seed(seed as u64), None::<Outcome>);
    let (steps, mut refused, mut frozen) = (setting("EVERY_WAY_STEPS", 60) as i64, 0, 0);
    for step in 1..=steps {
        let (orders, lines) = last.as_ref().map_or((&[][..], &[][..]), |own| (&own.orders, &own.lines));
        let (change, is_manager) = (Change::random(&mut random, orders, lines, step), random.u8(0..4) > 0);
        let is_frozen =
            orders.iter().any(|order| order["id"].as_i64() == change.order() && order["discount"] == FROZEN_AT);
        let mut expected = None;
        for (way, tenant) in WAYS.into_iter().zip(1..) {
            let way = if way == Way::Action && is_frozen { Way::Patch } else { way };
            let problem =
                world.send(&mut random, (way, tenant), is_manager, change.counted_from(tenant * KEYS_PER_TENANT)).await;
            let outcome = world.outcome(tenant, problem.clone()).await;
            match &expected {
                None => expected = Some(outcome),
                Some(first) => {
                    assert_eq!(&outcome, first, "seed {seed}, step {step}: {change:?} by {way:?}, {problem:?}")
                }
            }
        }
        let outcome = expected.unwrap();
        outcome.check(&change, last.as_ref());
        refused += i64::from(outcome.refusal.is_some());
        frozen += i64::from(outcome.refusal.as_ref().is_some_and(|(_, codes)| codes[0].contains("frozen")));
        last = Some(outcome);
    }
    assert!(frozen > 0, "no change met a frozen order");
    assert!((1..steps * 2 / 3).contains(&refused), "{refused} of {steps} changes were refused");
}
