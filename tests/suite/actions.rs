//! Actions on a row, on many, and on none.

use std::sync::{Arc, Mutex};

use futures_util::future::join_all;

use crate::support::*;

#[derive(Resource)]
#[resource(rename_all = "camelCase", access(read = authenticated, write = role("clerk")), validate = Self::check)]
#[resource(action(pay, with = Self::pay, when = Self::is_unpaid))]
#[resource(action(ship_out, with = Self::ship, when = Self::is_paid, input = Shipment, access = role("driver")))]
#[resource(action(explode, with = Self::explode), action(muddle, with = Self::muddle, access = role("muddler")))]
#[resource(action(tally, collection, with = Self::tally, input = Shipment, output = Tally, access = role("clerk")))]
struct Parcel {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(read_only, default = false)]
    paid: bool,
    #[resource(read_only, unique)]
    tracking: Option<String>,
    #[resource(version)]
    version: i32,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Fields)]
struct Shipment {
    #[resource(trim, length(min = 2))]
    code: String,
    #[resource(default = 1, range(min = 1))]
    boxes: i32,
}

#[derive(Fields)]
struct Tally {
    found: bool,
}

#[derive(Resource)]
#[resource(read_only)]
struct Payment {
    id: i64,
    parcel: i64,
}

impl Parcel {
    fn check(&self) -> Result<(), &'static str> {
        if self.tracking.as_deref() == Some("lost×1") { Err("cannot be lost") } else { Ok(()) }
    }

    fn is_paid(&self) -> bool {
        self.paid
    }

    fn is_unpaid(&self) -> bool {
        !self.paid
    }

    fn pay(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.paid = true;
        transaction.repo::<Payment>().as_system().create(PaymentCreate { parcel: self.id }).map(drop)
    }

    fn ship(&mut self, shipment: Shipment, _: &mut Transaction<'_>) -> Result<(), Error> {
        if shipment.boxes == 13 {
            return Err(FieldError::new("boxes", "is unlucky").into());
        }
        Ok(self.tracking = Some(format!("{}×{}", shipment.code, shipment.boxes)))
    }

    fn explode(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.pay(transaction)?;
        panic!("on purpose")
    }

    fn muddle(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.tracking = Some("mine".into());
        transaction.repo::<Self>().update(self.id, |own| Ok(own.tracking = Some("theirs".into()))).map(drop)
    }

    fn tally(shipment: Shipment, transaction: &mut Transaction<'_>) -> Result<Tally, Error> {
        Ok(Tally { found: transaction.repo::<Self>().exists(Self::fields().tracking.starts_with(&shipment.code))? })
    }
}

/// The clerk and the driver of one tenant, which has three parcels, and a clerk of another.
async fn depot(configure: impl FnOnce(resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder) -> [Client; 3] {
    let people = [("clerk", "a", "clerk"), ("driver", "a", "driver"), ("other", "b", "clerk")];
    let keys = people
        .iter()
        .fold(ApiKeys::new(), |keys, (id, tenant, role)| keys.key(*id, Principal::new(id).tenant(tenant).role(*role)));
    let client = serve!(Parcel, Payment; |builder| configure(builder.authenticate(keys)));
    client.bearer("clerk").seed("/parcels", json!([{}, {}, {}])).await;
    people.map(|(id, ..)| client.bearer(id))
}

#[actix_web::test]
async fn an_action_checks_access_version_and_state_and_then_stores_its_change() {
    let [clerk, driver, other] = depot(|builder| builder).await;
    let act = async |who: &Client, path: &str| who.send("POST", path, None).await;
    assert_eq!(clerk.get("/parcels/1/actions").await.is(200), json!({"items": ["pay", "explode"]}));
    assert_eq!(driver.get("/parcels/1/actions").await.is(200), json!({"items": []}));
    other.get("/parcels/1/actions").await.is(404);
    act(&driver, "/parcels/1/pay").await.is(403);
    act(&other, "/parcels/1/pay").await.is(404);
    act(&clerk.header("if-match", "\"7\""), "/parcels/1/pay").await.is(412);
    assert_eq!(driver.post("/parcels/1/shipOut", json!({"code": "ab"})).await.is(409)["code"], "action_unavailable");

    let paid = act(&clerk.header("if-match", clerk.get("/parcels/1").await.header("etag")), "/parcels/1/pay").await;
    assert_eq!((&paid.is(200)["paid"], &paid.body["version"]), (&json!(true), &json!(2)));
    assert_eq!(paid.header("etag"), clerk.get("/parcels/1").await.header("etag"));
    let shipped = driver.post("/parcels/1/shipOut?fields=tracking", json!({"code": " ab "})).await;
    assert_eq!(shipped.is(200), json!({"tracking": "ab×1"}));
    clerk.delete("/parcels/2").await.is(204);
    act(&clerk, "/parcels/2/pay").await.is(404);
}

#[actix_web::test]
async fn a_refusal_names_its_cause_and_stores_nothing() {
    let [clerk, driver, _] = depot(|builder| builder).await;
    clerk.post("/parcels/1/explode", "{}").await.is(500);
    assert_eq!(clerk.total("/payments").await, 0);
    let muddled = clerk.api.repo::<Parcel>().act(Parcel::actions().muddle, 1, ()).await;
    assert_says(muddled.map(drop).unwrap_err().cause_text(), "would be lost");
    clerk.post("/parcels/1/pay", json!({"paid": false})).await.fails(422, &["/paid unknown"]);
    clerk.post("/parcels:pay", json!({"keys": [1, 2]})).await.is(200);
    let ship = async |id: i32, input: Json| driver.post(&format!("/parcels/{id}/shipOut"), input).await;
    ship(1, json!({"code": "a", "boxes": 0})).await.fails(422, &["/code length", "/boxes range"]);
    ship(1, json!({})).await.fails(422, &["/code required"]);
    ship(1, json!({"code": "ab", "boxes": 13})).await.fails(422, &["/boxes invalid"]);
    ship(1, json!({"code": "lost"})).await.says(422, "cannot be lost");
    ship(1, json!({"code": "ab"})).await.is(200);
    ship(2, json!({"code": "ab"})).await.fails(409, &[" unique"]);
    assert_eq!(clerk.column("/parcels", "version").await, json!([3, 2, 1]));
}

#[actix_web::test]
async fn of_eight_concurrent_calls_one_wins() {
    let [clerk, ..] = depot(|builder| builder).await;
    let mut statuses: Vec<_> =
        join_all((0..8).map(|_| clerk.post("/parcels/1/pay", "{}"))).await.iter().map(|own| own.status).collect();
    statuses.sort_unstable();
    assert_eq!((statuses, clerk.total("/payments").await), (vec![200, 409, 409, 409, 409, 409, 409, 409], 1));
}

#[actix_web::test]
async fn many_keys_are_all_or_nothing_and_hooks_hear_of_each() {
    struct Listen(Arc<Mutex<Vec<i64>>>);
    impl Hooks<Parcel> for Listen {
        async fn committed(&self, change: &Change<Parcel>, _: &Caller) {
            self.0.lock().unwrap().extend(change.row().paid.then_some(change.row().id));
        }
    }
    let heard = Arc::<Mutex<Vec<i64>>>::default();
    let [clerk, driver, _] = depot(|builder| builder.hooks(Listen(Arc::clone(&heard)))).await;
    assert_eq!(clerk.post("/parcels:pay", json!({"keys": [3, 1]})).await.is(200)["items"][0]["id"], 3);
    assert_eq!(clerk.post("/parcels:pay", json!({"keys": [2, 1]})).await.is(409)["errors"][0]["pointer"], "/keys/1");
    clerk.post("/parcels:pay", json!({"keys": [2, 9]})).await.is(404);
    clerk.post("/parcels:pay", json!({"keys": [2, 2]})).await.is(409);
    clerk.post("/parcels:pay", json!([2])).await.fails(422, &["/keys required"]);
    driver
        .post("/parcels:shipOut", json!({"keys": [1], "input": {"code": ""}}))
        .await
        .fails(422, &["/input/code length"]);
    assert_eq!((clerk.column("/payments", "parcel").await, &*heard.lock().unwrap()), (json!([3, 1]), &vec![3, 1]));
}

#[actix_web::test]
async fn a_repository_and_the_document_have_them() {
    let [clerk, driver, other] = depot(|builder| builder).await;
    let (repo, actions) = (clerk.api.repo::<Parcel>(), Parcel::actions());
    let shipment = |code: &str| Shipment { code: code.into(), boxes: 2 };
    assert_eq!(repo.act_on_many(actions.pay, [1, 2], ()).await.unwrap().len(), 2);
    assert_eq!(repo.act(actions.ship_out, 1, shipment(" ab ")).await.unwrap().tracking.unwrap(), "ab×2");
    assert_eq!(repo.act(actions.ship_out, 3, shipment("cd")).await.map(drop).unwrap_err().code(), "action_unavailable");
    assert_eq!(repo.allowed_actions(2).await.unwrap(), ["shipOut", "explode", "muddle"]);
    assert!(repo.call(actions.tally, shipment("ab")).await.unwrap().found);
    assert!(repo.transaction(move |own| own.repo::<Parcel>().act(actions.pay, 3, ())).await.unwrap().paid);

    for (who, expected) in [(&clerk, true), (&other, false)] {
        assert_eq!(who.post("/parcels:tally", json!({"code": "ab"})).await.is(200), json!({"found": expected}));
    }
    driver.post("/parcels:tally", json!({"code": "ab"})).await.is(403);
    let paths = clerk.get("/openapi.json").await.is(200)["paths"].take();
    for path in ["/parcels/{id}/shipOut", "/parcels:shipOut", "/parcels:tally"] {
        assert!(
            paths[path]["post"]["requestBody"].is_object() && paths[path]["post"]["responses"]["200"].is_object(),
            "{path}"
        );
    }
}
