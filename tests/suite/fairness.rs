//! What one caller asks for, or leaves behind, does not keep the server from the others.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use actix_web::rt::time::{sleep, timeout};
use futures_util::future::join_all;
use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::*;

/// Far longer than anything here takes, and shorter than the statement timeout that it would otherwise wait for.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Resource)]
#[resource(history(erase = authenticated))]
struct Note {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    text: String,
}

fn tenants() -> ApiKeys {
    ["a", "b"].into_iter().fold(ApiKeys::new(), |keys, name| keys.key(name, Principal::new(name).tenant(name)))
}

/// Keeps the create of a note that says "slow" in its transaction, until the sender is dropped.
struct Slow(Mutex<mpsc::Receiver<()>>, Arc<AtomicUsize>);

impl Hooks<Note> for Slow {
    fn after_create(&self, note: &Note, _: &mut Transaction<'_>) -> Result<(), Error> {
        if note.text == "slow" {
            self.1.fetch_add(1, SeqCst);
            _ = self.0.lock().unwrap().recv_timeout(2 * PATIENCE);
        }
        Ok(())
    }
}

/// With three connections. Also gives what holds the slow writes, and how many of them have started.
async fn with_slow_writes() -> (Client, mpsc::Sender<()>, Arc<AtomicUsize>) {
    let (database, (holding, held), started) = (TestDatabase::new(), mpsc::channel(), Arc::<AtomicUsize>::default());
    let settings = database.settings().pool_size(3).statement_timeout(3 * PATIENCE).queue_timeout(3 * PATIENCE);
    let builder = Api::builder(settings.connect().unwrap()).resource::<Note>().authenticate(tenants());
    let api = builder.hooks(Slow(Mutex::new(held), Arc::clone(&started))).idempotency_keys().create_tables().build();
    (Client::start(api.unwrap(), database).await, holding, started)
}

#[actix_web::test]
async fn retries_of_a_running_write_wait_without_a_connection() {
    let (client, holding, started) = with_slow_writes().await;
    let keyed = client.bearer("a").header("idempotency-key", "once");
    let hang_up = async || timeout(Duration::from_millis(100), keyed.post("/notes", json!({"text": "slow"}))).await;
    for _ in 0..12 {
        assert!(hang_up().await.is_err());
    }
    // Even its own caller has a connection left.
    timeout(PATIENCE, client.bearer("a").get("/notes")).await.expect("the retries have the pool").is(200);
    drop(holding);
    assert_eq!(keyed.post("/notes", json!({"text": "slow"})).await.is(201)["id"], 1);
    assert_eq!(started.load(SeqCst), 1);
}

#[actix_web::test]
async fn one_caller_never_has_the_last_connection() {
    let (client, holding, _) = with_slow_writes().await;
    let greedy = client.bearer("a");
    let flood = join_all((0..6).map(|_| greedy.post("/notes", json!({"text": "slow"}))));
    let other = async {
        sleep(Duration::from_millis(300)).await;
        let answer = timeout(PATIENCE, client.bearer("b").get("/notes")).await;
        drop(holding);
        answer
    };
    let (flood, other) = futures_util::join!(flood, other);
    other.expect("one tenant has the pool").is(200);
    flood.iter().for_each(|answer| drop(answer.is(201)));
}

#[derive(Resource)]
#[resource(view, table_name = "endless", path = "endlesses")]
struct Endless {
    id: i64,
}

#[actix_web::test]
async fn a_read_that_nobody_waits_for_is_stopped() {
    let database = TestDatabase::new();
    let digits = (0..10).map(|digit| format!("({digit})")).collect::<Vec<_>>().join(", ");
    let (from, sum): (Vec<_>, Vec<_>) = (0..11).map(|at| (format!("digits d{at}"), format!("d{at}.n"))).unzip();
    database.sql(&format!(
        "CREATE TABLE digits (n BIGINT PRIMARY KEY); INSERT INTO digits VALUES {digits};
         CREATE VIEW endless AS SELECT {} AS id FROM {}",
        sum.join(" + "),
        from.join(", ")
    ));
    let settings = database.settings().pool_size(1).statement_timeout(3 * PATIENCE).queue_timeout(3 * PATIENCE);
    let builder = Api::builder(settings.connect().unwrap()).resource::<Note>().resource::<Endless>();
    let api = builder.authenticate(tenants()).create_tables().build().unwrap();
    let client = Client::start(api, database).await.bearer("a");
    for _ in 0..2 {
        assert!(timeout(Duration::from_millis(300), client.get("/endlesses?id[gt]=100")).await.is_err());
        timeout(PATIENCE, client.get("/notes")).await.expect("the read runs on").is(200);
    }
    client.post("/notes", json!({"text": ""})).await.is(201);
}

#[actix_web::test]
#[cfg_attr(not(feature = "mysql"), ignore = "needs MariaDB: scripts/test-databases")]
async fn an_open_transaction_stalls_no_other_tenant() {
    let database = TestDatabase::on(Backend::mysql_like());
    let settings = database.settings().statement_timeout(Duration::from_secs(5));
    let builder = Api::builder(settings.connect().unwrap()).resource::<Note>().authenticate(tenants());
    let api = builder.idempotency_keys().create_tables().build().unwrap();
    let client = Client::start(api, database.clone()).await.bearer("b");
    client.seed("/notes", (0..20).map(|_| json!({"text": ""})).collect()).await;
    for text in 0..40 {
        client.patch("/notes/1", json!({"text": text.to_string()})).await.is(200);
    }
    let key = |id: &str, expires: i64| {
        format!("INSERT INTO resource_idempotency_keys VALUES ('{id}', '', {expires}, 200, NULL, NULL, '');")
    };
    database.sql(&(0..30).map(|id| key(&id.to_string(), 0)).collect::<String>());

    let mut other = establish(&database.url);
    let entry = "INSERT INTO resource_history SELECT id + 1000, resource, 0, 'other', 'other', {} FROM resource_history LIMIT 1";
    let columns = "SELECT column_name AS line FROM information_schema.columns \
        WHERE table_schema = DATABASE() AND table_name = 'resource_history' AND ordinal_position > 5 ORDER BY ordinal_position";
    let entry = entry.replace("{}", &format!("`{}`", database.lines(columns).join("`, `")));
    let open = format!(
        "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN; INSERT INTO notes (tenant, text) VALUES ('a', ''); {} {entry}",
        key("open", i64::MAX)
    );
    with_connection!(&mut other, |c| c.batch_execute(&open)).unwrap();

    let statuses = [
        client.get("/notes:changes").await.status,
        client.delete("/notes/1/history").await.status,
        client.header("idempotency-key", "first").post("/notes", json!({"text": ""})).await.status,
        client.post("/notes:bulk-delete", json!(Vec::from_iter(1..=20))).await.status,
    ];
    assert_eq!(statuses, [200, 204, 201, 204]);
}

#[derive(Resource)]
struct Account {
    id: i64,
    balance: i64,
}

#[derive(Resource)]
struct Posting {
    id: i64,
    #[resource(belongs_to(account, resource = Account))]
    account_id: i64,
}

/// Counts its runs, of which a deadlock makes more than there are rows.
struct Booking(Arc<AtomicUsize>);

impl Hooks<Posting> for Booking {
    fn before_create(&self, posting: &mut Posting, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.0.fetch_add(1, SeqCst);
        transaction.repo::<Account>().update(posting.account_id, |account| Ok(account.balance += 1)).map(drop)
    }
}

#[actix_web::test]
async fn bulk_calls_whose_hook_locks_the_parents_take_turns() {
    let runs = Arc::<AtomicUsize>::default();
    let client = serve!(Account, Posting; |builder| builder.hooks(Booking(Arc::clone(&runs))));
    client.seed("/accounts", (0..10).map(|_| json!({"balance": 0})).collect()).await;
    let mut random = fastrand::Rng::with_seed(7);
    let calls = (0..8).map(|_| {
        let mut rows: Vec<_> = (0..20).map(|at| json!({"account_id": at % 10 + 1})).collect();
        random.shuffle(&mut rows);
        client.post("/postings:bulk", json!(rows))
    });
    join_all(calls).await.iter().for_each(|answer| drop(answer.is(201)));
    assert_eq!(client.column("/accounts", "balance").await, json!(vec![16; 10]));
    assert_eq!(runs.load(SeqCst), 160);
}

#[derive(Resource)]
#[resource(history)]
struct Sheet {
    #[resource(key(client))]
    id: i64,
    text: String,
}

#[actix_web::test]
async fn a_feed_page_shrinks_to_what_its_rows_take_now() {
    let client = serve!(Sheet);
    client.seed("/sheets", (1..=30).map(|id| json!({"id": id, "text": ""})).collect()).await;
    // The entries stay small, and each of them needs the row.
    for text in 0..30 {
        client.patch("/sheets/1", json!({"text": text.to_string()})).await.is(200);
    }
    let long = client.database.pick("hex(zeroblob(750000))", "repeat('0', 1500000)", "repeat('0', 1500000)");
    client.database.sql(&format!("UPDATE sheets SET text = {long}"));
    let (mut sizes, mut after) = (Vec::new(), String::new());
    loop {
        let page = client.get(&format!("/sheets:changes?size=500&fields=id{after}")).await.is(200);
        sizes.push(page["items"].as_array().unwrap().len());
        after = format!("&after={}", page["next"].as_str().unwrap());
        if page["more"] == false {
            break;
        }
    }
    assert_eq!(sizes.iter().sum::<usize>(), 60);
    assert!(sizes.iter().all(|&size| size <= 11), "{sizes:?}");
}
