//! `cache(seconds)`. A write by another program shows whether an answer came from the cache.

use resource_runtime::Limits;

use crate::support::*;

#[derive(Resource)]
#[resource(cache(seconds = 600))]
struct Price {
    id: i32,
    amount: i32,
    buyer: Option<String>,
}

#[derive(Resource)]
#[resource(cache(seconds = 1))]
struct Tick {
    id: i32,
}

async fn amount(client: &Client, path: &str) -> Json {
    client.get(path).await.is(200)["amount"].clone()
}

#[actix_web::test]
async fn answers_are_cached_by_query_until_any_write() {
    use resource_runtime::diesel::prelude::*;
    let client = serve!(Price, Tick);
    client.post("/prices", json!({"amount": 1})).await.is(201);
    assert_eq!((amount(&client, "/prices/1").await, client.total("/prices?amount=1").await), (json!(1), 1));
    client.database.sql("UPDATE prices SET amount = 2");
    assert_eq!((amount(&client, "/prices/1").await, client.total("/prices?amount=1").await), (json!(1), 1));
    assert_eq!(amount(&client, "/prices/1?fields=amount").await, 2);

    client.patch("/prices/1", json!({"amount": 3})).await.is(200);
    assert_eq!(amount(&client, "/prices/1").await, 3);
    let raw = |connection: &mut _| {
        Ok(with_connection!(connection, |c| diesel::update(prices::table).set(prices::amount.eq(4)).execute(c))?)
    };
    client.api.database().write(raw).await.unwrap();
    assert_eq!(amount(&client, "/prices/1").await, 4);
    client.api.repo::<Price>().delete(1).await.unwrap();
    client.get("/prices/1").await.is(404);
}

#[actix_web::test]
async fn an_answer_expires() {
    let client = serve!(Tick);
    assert_eq!(client.total("/ticks").await, 0);
    client.database.sql("INSERT INTO ticks VALUES (1)");
    actix_web::rt::time::sleep(std::time::Duration::from_millis(1_050)).await;
    assert_eq!(client.total("/ticks").await, 1);
}

struct OwnPrices;

impl Hooks<Price> for OwnPrices {
    fn narrow(&self, caller: &Caller) -> Result<Condition<Price>, Error> {
        Ok(Price::fields().buyer.eq(caller.attribute("shop").map(str::to_owned)))
    }
}

#[actix_web::test]
async fn no_caller_gets_anothers_answer() {
    let keys = ApiKeys::new()
        .key("a", Principal::new("same").attribute("shop", "a"))
        .key("b", Principal::new("same").attribute("shop", "b"));
    let client = serve!(Price; |builder| builder.authenticate(keys).hooks(OwnPrices));
    client.database.sql("INSERT INTO prices VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, NULL)");
    for _ in 0..2 {
        assert_eq!(
            [
                client.bearer("a").ids("/prices").await,
                client.bearer("b").ids("/prices").await,
                client.ids("/prices").await
            ],
            [json!([1]), json!([2]), json!([3])]
        );
    }
    client.bearer("wrong").get("/prices").await.is(401);
}

#[actix_web::test]
async fn the_least_recently_used_answers_go_when_the_bytes_run_out() {
    let client = serve!(Price; |builder| builder.limits(Limits::default().cache_bytes(8_000)));
    client.seed("/prices", json!(vec![json!({"amount": 1, "buyer": "x".repeat(2_000)}); 5])).await;
    for id in 1..=5 {
        amount(&client, &format!("/prices/{id}")).await;
    }
    client.database.sql("UPDATE prices SET amount = 2");
    assert_eq!([amount(&client, "/prices/5").await, amount(&client, "/prices/1").await], [1, 2]);
}
