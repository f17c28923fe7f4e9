//! A retry under an `Idempotency-Key` gets the first answer, whatever has happened since.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use resource_extras::object_store::memory::InMemory;
use resource_extras::{File, Files, Sheets};

use crate::support::relay::Relay;
use crate::support::*;

#[derive(Resource)]
#[resource(access(write = role("clerk")), has_one(plate, resource = Plate, by = car_id))]
#[resource(action(wash, with = Self::wash))]
struct Car {
    id: i64,
    #[resource(access(read = role("clerk")))]
    price: Option<i32>,
    #[resource(belongs_to(picture, resource = File))]
    picture_id: Option<Uuid>,
    #[resource(deleted)]
    deleted: bool,
}

impl Car {
    fn wash(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(())
    }
}

#[derive(Resource)]
struct Plate {
    id: i64,
    #[resource(unique, belongs_to(car, resource = Car))]
    car_id: i64,
    text: String,
}

/// Ann as a clerk, and Ann with no role.
async fn garage() -> [Client; 2] {
    let keys = ApiKeys::new().key("clerk", Principal::new("ann").role("clerk")).key("nobody", Principal::new("ann"));
    let client = serve!(Car, Plate; |builder| {
        builder.idempotency_keys().authenticate(keys).plugin(Sheets::new()).plugin(Files::new(InMemory::new()))
    });
    client.bearer("clerk").post("/cars", json!({"plate": {"text": "a"}})).await.is(201);
    ["clerk", "nobody"].map(|token| client.bearer(token))
}

#[actix_web::test]
async fn a_retry_is_replayed_after_the_role_is_lost() {
    let [clerk, nobody] = garage().await;
    let mut rounds = Vec::new();
    for client in [&clerk, &nobody] {
        let keyed = |key: &str| client.header("idempotency-key", key);
        let answers = [
            keyed("create").post("/cars?fields=price", json!({"price": 1})).await,
            keyed("patch").patch("/cars/1", json!({"price": 2})).await,
            keyed("wash").post("/cars/1/wash", "").await,
            keyed("restore").post("/cars/1/restore", "{}").await,
            keyed("import").upload("/cars:import?on=id", "cars.csv", "text/csv", "id,price\n1,3\n,4\n").await,
            keyed("upload").upload("/cars/1/picture", "a.txt", "text/plain", "a car").await,
        ];
        answers.iter().for_each(|answer| assert!(answer.status < 300, "{}", answer.text));
        rounds.push(answers.map(|answer| (answer.status, answer.text)));
    }
    assert_eq!(rounds[0], rounds[1]);
    assert_eq!((clerk.column("/cars", "price").await, clerk.total("/files").await), (json!([3, 1, 4]), 1));

    // The key gives no right to anything else.
    let keyed = |key: &str| nobody.header("idempotency-key", key);
    keyed("create").post("/cars?fields=price", json!({"price": 9})).await.is(422);
    keyed("upload").upload("/cars/1/picture", "a.txt", "text/plain", "a bus").await.is(422);
    keyed("import").post_file("/cars:import?on=id", "id,price\n1,9\n").await.is(403);
    keyed("import").post_file("/cars:import?inspect=true", "id,price\n1,3\n,4\n").await.is(403);
    keyed("new").post("/cars", "{}").await.is(403);
}

#[actix_web::test]
async fn a_retry_is_replayed_after_its_row_is_gone() {
    let [clerk, _] = garage().await;
    let both = async || {
        let patched = clerk.header("idempotency-key", "a").patch("/cars/1/plate", json!({"text": "b"})).await;
        let uploaded = clerk.header("idempotency-key", "b").upload("/cars/1/picture", "a", "text/plain", "a").await;
        (patched.is(200), uploaded.is(201))
    };
    let first = both().await;
    clerk.delete("/cars/1/plate").await.is(204);
    clerk.delete("/cars/1").await.is(204);
    assert_eq!(both().await, first);
}

#[derive(Resource)]
struct Essay {
    id: i64,
    text: String,
}

#[actix_web::test]
async fn an_answer_larger_than_a_packet_is_kept() {
    let client = serve!(Essay; |builder| builder.idempotency_keys()).header("idempotency-key", "k");
    let rows =
        json!((0..18).map(|at| json!({"text": format!("{at:02}").repeat(500_000)})).collect::<Vec<_>>()).to_string();
    let [first, again] = [client.post("/essays:bulk", &rows).await, client.post("/essays:bulk", &rows).await];
    assert_eq!((first.status, again.status), (201, 201));
    assert!(first.bytes == again.bytes);
    assert_eq!(client.total("/essays?fields=id").await, 18);
}

/// Has the answer to the transaction's COMMIT dropped.
struct Unlucky(Arc<Relay>, Arc<AtomicUsize>);

impl Hooks<Essay> for Unlucky {
    fn after_create(&self, _: &Essay, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.0.cut_answer_to("COMMIT"))
    }

    async fn committed(&self, _: &Change<Essay>, _: &Caller) {
        self.1.fetch_add(1, SeqCst);
    }
}

#[actix_web::test]
#[cfg_attr(
    not(all(feature = "postgres", feature = "mysql")),
    ignore = "needs PostgreSQL and MariaDB: scripts/test-databases"
)]
async fn committed_runs_once_though_the_reply_to_the_commit_is_lost() {
    // MySQL's connections are encrypted, so the relay cannot tell its COMMIT.
    for backend in [Backend::Postgres, Backend::Mariadb] {
        let (database, runs) = (TestDatabase::on(backend), Arc::<AtomicUsize>::default());
        let relay = Arc::new(Relay::to(&database));
        let builder = Api::builder(Database::connect(&relay.url).unwrap()).allow_anonymous().idempotency_keys();
        let api = builder.resource::<Essay>().hooks(Unlucky(relay, Arc::clone(&runs))).create_tables().build();
        let client = Client::start(api.unwrap(), database).await.header("idempotency-key", "k");
        for _ in 0..2 {
            assert_eq!(client.post("/essays", json!({"text": "a"})).await.is(201)["id"], 1);
            assert_eq!(runs.load(SeqCst), 1, "{backend:?}");
        }
    }
}
