//! Writes with an `Idempotency-Key`.

use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use resource_extras::Sheets;

use crate::support::process::{self, Server};
use crate::support::*;

#[derive(Resource)]
#[resource(action(raise, with = Self::raise), action(sweep, collection, with = Self::sweep, access = anyone))]
struct Payment {
    id: i64,
    #[resource(range(min = 1))]
    amount: i32,
    #[resource(version)]
    version: i32,
}

impl Payment {
    fn raise(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.amount += 1)
    }

    fn sweep(transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Self>().create(PaymentCreate { amount: 9 }).map(drop)
    }
}

fn keyed(client: &Client, key: impl ToString) -> Client {
    client.header("idempotency-key", key)
}

#[actix_web::test]
async fn a_retry_gets_the_first_answer_on_every_route() {
    let client = serve!(Payment; |builder| builder.idempotency_keys().plugin(Sheets::new()));
    let calls = [
        ("POST", "/payments", json!({"amount": 5})),
        ("PATCH", "/payments/1", json!({"amount": 6, "version": 1})),
        ("POST", "/payments/1/raise", json!({})),
        ("POST", "/payments:raise", json!({"keys": [1]})),
        ("POST", "/payments:bulk", json!([{"amount": 1}, {"amount": 2}])),
        ("POST", "/payments:upsert", json!([{"amount": 3}])),
        ("POST", "/payments:bulk-delete", json!([2])),
        ("POST", "/payments:sweep", json!({})),
    ];
    let mut rounds = Vec::new();
    // A quoted key is the same key.
    for quote in ["", "\""] {
        let mut answers = Vec::new();
        for (at, (method, path, body)) in calls.iter().enumerate() {
            answers.push(
                keyed(&client, format!("{quote}k{at}{quote}")).send(method, path, Some(body.to_string().into())).await,
            );
        }
        answers.push(keyed(&client, "file").post_file("/payments:import", "amount\n4\n").await);
        let shown = |answer: Response| {
            assert!(answer.status < 300, "{}", answer.text);
            (
                answer.status,
                ["etag", "location", "content-type"].map(|name| answer.headers.get(name).cloned()),
                answer.text,
            )
        };
        rounds.push(answers.into_iter().map(shown).collect::<Vec<_>>());
        assert_eq!(client.column("/payments", "amount").await, json!([8, 2, 3, 9, 4]));
    }
    assert_eq!(rounds[0], rounds[1]);
}

#[actix_web::test]
async fn a_key_is_for_one_request_of_one_caller() {
    let keys = ApiKeys::new().key("ann", Principal::new("ann")).key("bob", Principal::new("bob"));
    let client = serve!(Payment; |builder| builder.idempotency_keys().authenticate(keys));
    let [ann, bob] = ["ann", "bob"].map(|who| keyed(&client.bearer(who), "k"));
    // A refusal uses no key up.
    ann.post("/payments", json!({"amount": 0})).await.fails(422, &["/amount range"]);
    assert_eq!(ann.post("/payments", json!({"amount": 1})).await.is(201)["id"], 1);
    for (path, amount) in [("/payments", 2), ("/payments?fields=id", 1)] {
        assert_eq!(ann.post(path, json!({"amount": amount})).await.is(422)["code"], "idempotency_key");
    }
    assert_eq!(bob.post("/payments", json!({"amount": 1})).await.is(201)["id"], 2);
    for key in [String::new(), "\"open".into(), "k".repeat(256)] {
        keyed(&client.bearer("ann"), key).post("/payments", json!({"amount": 1})).await.says(400, "Idempotency-Key");
    }
    assert_eq!(ann.total("/payments").await, 2);
}

#[actix_web::test]
async fn requests_at_once_with_one_key_write_once() {
    let client = keyed(&serve!(Payment; |builder| builder.idempotency_keys()), "k");
    let answers = join_all((0..8).map(|_| client.post("/payments", json!({"amount": 1})))).await;
    answers.iter().for_each(|answer| assert_eq!(answer.is(201), answers[0].body));
    assert_eq!(client.total("/payments").await, 1);
}

#[actix_web::test]
async fn expired_keys_are_free_again_and_are_removed() {
    let client = serve!(Payment; |builder| builder.idempotency_keys_for(Duration::ZERO));
    for key in [0, 0].into_iter().chain(1..64) {
        keyed(&client, key).post("/payments", json!({"amount": 1})).await.is(201);
    }
    assert_eq!(client.total("/payments").await, 65);
    assert_eq!(client.database.lines("SELECT id AS line FROM resource_idempotency_keys"), [""; 0]);
}

#[actix_web::test]
async fn without_the_setting_the_header_means_nothing() {
    let client = keyed(&serve!(Payment), "k");
    for id in [1, 2] {
        assert_eq!(client.post("/payments", json!({"amount": 1})).await.is(201)["id"], id);
    }
}

#[actix_web::test]
async fn retrying_clients_write_once_though_the_server_is_killed() {
    const CLIENTS: usize = 4;
    if let Some(url) = process::database_to_serve() {
        let builder = Api::builder(Database::connect(&url).unwrap()).allow_anonymous();
        let api = builder.resource::<Payment>().idempotency_keys().build().unwrap();
        return process::serve(api).await;
    }
    let client = serve!(Payment; |builder| builder.idempotency_keys());
    let start =
        || Server::start("idempotency::retrying_clients_write_once_though_the_server_is_killed", &client.database, &[]);
    let mut server = start();
    let (url, is_over, sent, lost) =
        (RwLock::new(server.url.clone()), AtomicBool::new(false), AtomicUsize::new(0), AtomicUsize::new(0));
    let pay = || {
        let (agent, mut paid) = (ureq::Agent::from(ureq::config::Config::builder().proxy(None).build()), Vec::new());
        while !is_over.load(Ordering::SeqCst) {
            let amount = sent.fetch_add(1, Ordering::SeqCst) + 1;
            let answer = (0..100).find_map(|_| {
                let request = agent
                    .post(format!("{}/payments", url.read().unwrap()))
                    .header("idempotency-key", amount.to_string());
                let answer = request.content_type("application/json").send(json!({"amount": amount}).to_string());
                answer
                    .and_then(|mut own| own.body_mut().read_to_string())
                    .inspect_err(|_| _ = lost.fetch_add(1, Ordering::SeqCst))
                    .ok()
            });
            paid.push(serde_json::from_str::<Json>(&answer.expect("no retry got through")).unwrap());
        }
        paid
    };
    let mut paid: Vec<Json> = std::thread::scope(|scope| {
        let clients = [(); CLIENTS].map(|()| scope.spawn(pay));
        for _ in 0..8 {
            let (next, goal) = (start(), sent.load(Ordering::SeqCst) + 2 * CLIENTS);
            while sent.load(Ordering::SeqCst) < goal && !clients.iter().all(|own| own.is_finished()) {
                std::thread::sleep(Duration::from_millis(1));
            }
            *url.write().unwrap() = next.url.clone();
            // To drop a server kills it.
            server = next;
        }
        is_over.store(true, Ordering::SeqCst);
        clients.into_iter().flat_map(|own| own.join().unwrap()).collect()
    });
    paid.sort_by_key(|row| row["id"].as_i64());
    assert_eq!(client.walk("/payments?size=1000").await, paid);
    assert_eq!(paid.len(), sent.into_inner());
    assert!(lost.into_inner() > 0, "no request was cut off");
}
