//! A `secret` in an action's output, under an `Idempotency-Key`.

use crate::erasure::stored_answers;
use crate::support::*;

#[derive(Resource)]
#[resource(access(read = anyone, write = anyone), action(issue, collection, with = Self::issue, output = Issued, access = anyone))]
struct Token {
    id: i64,
    hint: String,
}

#[derive(Fields)]
struct Issued {
    id: i64,
    #[resource(secret)]
    token: String,
}

impl Token {
    fn issue(transaction: &mut Transaction<'_>) -> Result<Issued, Error> {
        let id = transaction.repo::<Self>().create(TokenCreate { hint: String::new() })?.id;
        Ok(Issued { id, token: format!("hush-{id}") })
    }
}

#[actix_web::test]
async fn a_secret_is_replayed_only_to_whoever_can_open_it() {
    let keys = ApiKeys::new().key("old", Principal::new("ann")).key("new", Principal::new("ann"));
    let client = serve!(Token; |builder| builder.idempotency_keys().authenticate(keys));
    let issue =
        async |client: &Client, key: &str| client.header("idempotency-key", key).post("/tokens:issue", "").await;
    let long = "0b0e6a4c-3f0c-4f0e-9d55-6f1f3c1f2a77";
    for _ in 0..2 {
        assert_eq!(issue(&client.bearer("old"), "k").await.is(200), json!({"id": 1, "token": "hush-1"}));
        assert_eq!(issue(&client, long).await.is(200), json!({"id": 2, "token": "hush-2"}));
    }
    assert_eq!(issue(&client.bearer("new"), "k").await.is(410)["code"], "answer_not_kept");

    // Nothing in this request is hard to guess.
    assert_eq!(issue(&client, "k").await.is(200)["token"], "hush-3");
    assert_eq!(issue(&client, "k").await.is(410)["code"], "answer_not_kept");
    assert_eq!(client.total("/tokens").await, 3);
    assert!(!stored_answers(&client).contains("hush"));
}
