//! The change feed.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, RwLock, mpsc};
use std::time::Duration;

use actix_web::{App, HttpRequest, HttpServer};
use fastrand::Rng;
use resource_runtime::{Authenticator, Operation, bearer_token};

use crate::history::{Book, library};
use crate::support::process::{self, Server};
use crate::support::*;

/// A client that knows the rows from the feed alone.
#[derive(Default)]
struct Follower {
    after: String,
    rows: BTreeMap<i64, Json>,
    seen: Vec<Json>,
}

impl Follower {
    /// Says whether there is more.
    fn take(&mut self, page: &Json) -> bool {
        for item in page["items"].as_array().unwrap() {
            let key = item["key"].as_i64().unwrap();
            if item["operation"] == "delete" {
                self.rows.remove(&key)
            } else {
                self.rows.insert(key, item["row"].clone())
            };
            self.seen.push(item.clone());
        }
        page["next"].as_str().unwrap().clone_into(&mut self.after);
        page["more"] == true
    }

    async fn catch_up(&mut self, client: &Client, path: &str) {
        while self.take(&client.get(&format!("/{path}:changes?size=7&after={}", self.after)).await.is(200)) {}
    }

    async fn agrees_with(&mut self, client: &Client, path: &str) {
        self.catch_up(client, path).await;
        assert_eq!(self.rows.values().cloned().collect::<Vec<_>>(), client.walk(&format!("/{path}?size=1000")).await);
    }
}

#[actix_web::test]
async fn a_row_that_leaves_sight_is_gone_and_one_never_in_sight_does_not_show() {
    let [admin, reader, other] = library(|builder| builder).await;
    let mut follower = Follower::default();
    admin.seed("/books", json!([{"title": "a", "cost": 1}, {"title": "b", "public": false}])).await;
    for (id, change) in [
        (2, json!({"title": "c"})),
        (1, json!({"title": "d"})),
        (1, json!({"public": false})),
        (1, json!({"public": true})),
    ] {
        admin.patch(&format!("/books/{id}"), change).await.is(200);
        follower.agrees_with(&reader, "books").await;
    }
    admin.delete("/books/2").await.is(204);
    follower.agrees_with(&reader, "books").await;
    let seen: Json =
        follower.seen.iter().map(|own| json!([own["operation"], own["key"], own["row"]["title"]])).collect();
    assert_eq!(seen, json!([["create", 1, "a"], ["update", 1, "d"], ["delete", 1, null], ["update", 1, "d"]]));
    assert_eq!(other.get("/books:changes").await.is(200)["items"], json!([]));
}

#[derive(Resource)]
struct Folder {
    #[resource(key(client))]
    id: i64,
    #[resource(immutable)]
    is_shared: bool,
}

#[derive(Resource)]
#[resource(history, access(read = Self::readable))]
struct Note {
    #[resource(key(client))]
    id: i64,
    #[resource(belongs_to(folder, resource = Folder, on_delete = cascade))]
    folder_id: i64,
    #[resource(write_only, default = false)]
    is_private: bool,
    rank: i32,
    #[resource(version)]
    version: i32,
}

impl Note {
    fn readable(caller: &Caller) -> Condition<Self> {
        let (note, shared) = (Self::fields(), Folder::fields().is_shared.eq(true));
        match caller.id() {
            Some("by-rank") => note.rank.gt(0),
            Some("by-folder") => note.folder.matches(shared),
            Some("by-secret") => note.is_private.eq(false).and(note.rank.gt(0)),
            _ => Condition::all(),
        }
    }
}

const READERS: [&str; 4] = ["all", "by-rank", "by-folder", "by-secret"];

fn notes(builder: resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder {
    let keys = READERS.into_iter().fold(ApiKeys::new(), |keys, id| keys.key(id, Principal::new(id)));
    builder.resource::<Folder>().resource::<Note>().authenticate(keys)
}

async fn serve_notes() -> Client {
    let database = TestDatabase::new();
    Client::start(notes(database.builder()).create_tables().build().unwrap(), database).await.bearer("all")
}

/// Many are refused, as the rows that they name come and go.
fn random_write(random: &mut Rng) -> (&'static str, String, Json) {
    let (id, folder) = (random.i64(1..8), random.i64(1..5));
    let values = json!({"id": id, "folder_id": folder, "rank": random.i32(0..3), "is_private": random.bool()});
    let field = random.choice(["folder_id", "rank", "is_private"]).unwrap();
    match random.u8(0..20) {
        0 => ("DELETE", format!("/folders/{folder}"), Json::Null),
        1..4 => ("POST", "/folders".into(), json!({"id": folder, "is_shared": folder % 2 == 0})),
        4..6 => ("DELETE", format!("/notes/{id}"), Json::Null),
        6..11 => ("POST", "/notes".into(), values),
        _ => ("PATCH", format!("/notes/{id}"), json!({field: values[field]})),
    }
}

#[actix_web::test]
async fn followers_at_any_pace_end_with_the_rows_that_they_may_list() {
    let (client, mut random) = (serve_notes().await, Rng::with_seed(22));
    let mut followers: Vec<_> =
        READERS.iter().flat_map(|id| [2, 25].map(|pace| (Follower::default(), *id, pace))).collect();
    for _ in 0..250 {
        let (method, path, body) = random_write(&mut random);
        assert!(client.send(method, &path, Some(body.to_string().into())).await.status < 500);
        for (follower, id, pace) in &mut followers {
            if random.u8(0..*pace * 2) == 0 {
                follower.agrees_with(&client.bearer(id), "notes").await;
            }
        }
    }
    assert!(followers.iter().all(|(follower, ..)| follower.seen.len() > 5));
}

fn agent() -> ureq::Agent {
    let config = ureq::config::Config::builder().proxy(None).http_status_as_error(false);
    config.timeout_global(Some(Duration::from_secs(60))).build().into()
}

#[actix_web::test]
async fn nothing_is_missed_or_repeated_through_kills_and_a_long_transaction() {
    if let Some(url) = process::database_to_serve() {
        let api = notes(Api::builder(Database::connect(&url).unwrap())).build().unwrap();
        return process::serve(api).await;
    }
    let client = serve_notes().await;
    client.seed("/folders", json!([{"id": 9, "is_shared": true}])).await;
    // It takes the first id, and commits last. SQLite has one writer at a time, so there it cannot stay open.
    let ((release, released), (begin, begun)) = (mpsc::channel::<()>(), mpsc::channel());
    let (api, is_sqlite) = (client.api.clone(), client.database.backend == Backend::Sqlite);
    let write = move |transaction: &mut Transaction<'_>| {
        transaction.repo::<Note>().create(NoteCreate { id: 99, folder_id: 9, is_private: None, rank: 1 })?;
        begin.send(()).unwrap();
        released.recv_timeout(Duration::from_secs(if is_sqlite { 0 } else { 60 })).unwrap_err();
        Ok(())
    };
    let long = std::thread::spawn(move || actix_web::rt::System::new().block_on(api.transaction(write)).unwrap());
    begun.recv().unwrap();

    let start = || {
        Server::start("feed::nothing_is_missed_or_repeated_through_kills_and_a_long_transaction", &client.database, &[])
    };
    let mut servers = [start(), start()];
    let (urls, is_over, writes) =
        (RwLock::new(servers.each_ref().map(|own| own.url.clone())), AtomicBool::new(false), AtomicUsize::new(0));
    let send = |random: &mut Rng, who: &str, (method, path, body): (&str, String, Json)| {
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("{}{path}", urls.read().unwrap()[random.usize(0..2)]));
        let request =
            request.header("authorization", format!("Bearer {who}")).header("content-type", "application/json");
        let mut answer =
            agent().run(request.body(if body.is_null() { String::new() } else { body.to_string() }).unwrap()).ok()?;
        assert!(answer.status().as_u16() != 500 && answer.status().as_u16() != 410, "{path}");
        serde_json::from_str::<Json>(&answer.body_mut().read_to_string().ok()?).ok()
    };
    let write = |mut random: Rng| {
        while !is_over.load(Ordering::SeqCst) {
            let request = random_write(&mut random);
            send(&mut random, "all", request);
            writes.fetch_add(1, Ordering::SeqCst);
        }
    };
    let follow = |who: &str| {
        let (mut follower, mut random) = (Follower::default(), Rng::with_seed(1));
        while !is_over.load(Ordering::SeqCst) {
            let page =
                send(&mut random, who, ("GET", format!("/notes:changes?size=5&after={}", follower.after), Json::Null));
            page.filter(|page| page["items"].is_array()).map(|page| follower.take(&page));
        }
        follower
    };
    let mut followers = std::thread::scope(|scope| {
        let writers = [1, 2, 3].map(|seed| scope.spawn(move || write(Rng::with_seed(seed))));
        let followers = READERS.map(|who| scope.spawn(move || follow(who)));
        for turn in 0..4 {
            let (next, goal) = (start(), writes.load(Ordering::SeqCst) + 60);
            while writes.load(Ordering::SeqCst) < goal && !writers.iter().all(|own| own.is_finished()) {
                std::thread::sleep(Duration::from_millis(1));
            }
            urls.write().unwrap()[turn % 2].clone_from(&next.url);
            servers[turn % 2] = next;
        }
        is_over.store(true, Ordering::SeqCst);
        followers.map(|own| own.join().unwrap())
    });
    drop((servers, release));
    long.join().unwrap();

    for (follower, who) in followers.iter_mut().zip(READERS) {
        follower.agrees_with(&client.bearer(who), "notes").await;
    }
    let mut versions = BTreeMap::new();
    for item in &followers[0].seen {
        let version = versions.entry(item["key"].to_string()).or_insert(0);
        assert_eq!(item["operation"] == "create", *version == 0, "{item}");
        *version = if item["operation"] == "delete" { 0 } else { *version + 1 };
        assert_eq!(item["row"]["version"].as_i64().unwrap_or(0), *version, "{item}");
    }
    assert_eq!(followers[0].seen.len(), client.database.lines("SELECT operation AS line FROM resource_history").len());
}

#[actix_web::test]
async fn a_consumer_goes_on_from_what_it_has_done() {
    let [admin, ..] = library(|builder| builder).await;
    admin.seed("/books", json!([{"title": "a"}, {"title": "b"}])).await;
    let repo = admin.api.repo::<Book>();
    let mut mail = repo.consumer("mail");
    let first = mail.next().await.unwrap();
    mail.done(&first).await.unwrap();
    assert_eq!(
        (first.operation, first.row.unwrap().title.as_str(), mail.next().await.unwrap().key),
        (Operation::Create, "a", 2)
    );

    let mut mail = repo.consumer("mail");
    assert_eq!((mail.next().await.unwrap().key, mail.try_next().await.unwrap().is_none()), (2, true));
    let (event, _) = futures_util::join!(mail.next(), admin.delete("/books/1"));
    assert_eq!(event.map(|own| (own.operation, own.key, own.row.is_none())).unwrap(), (Operation::Delete, 1, true));
    mail.reset().await.unwrap();
    assert_eq!(mail.next().await.unwrap().key, 1);
}

struct Revocable(Arc<AtomicBool>);

impl Authenticator for Revocable {
    async fn authenticate(&self, request: &HttpRequest) -> Result<Option<Principal>, Error> {
        match bearer_token(request)? {
            Some("by-rank") if self.0.load(Ordering::SeqCst) => Err(Error::unauthenticated("it has expired")),
            token => Ok(token.map(Principal::new)),
        }
    }
}

#[actix_web::test]
async fn events_are_pushed_and_resumed_until_credentials_expire_or_the_server_stops() {
    let (database, is_revoked) = (TestDatabase::new(), Arc::<AtomicBool>::default());
    let api =
        notes(database.builder()).authenticate(Revocable(Arc::clone(&is_revoked))).create_tables().build().unwrap();
    let client = Client::start(api.clone(), database).await.bearer("all");
    client.seed("/folders", json!([{"id": 1, "is_shared": true}])).await;
    let (tell, address) = mpsc::channel();
    let server = std::thread::spawn(move || {
        actix_web::rt::System::new().block_on(async {
            let server = HttpServer::new(move || App::new().service(api.scope("")))
                .workers(1)
                .disable_signals()
                .bind("127.0.0.1:0")
                .unwrap();
            let (address, server) = (server.addrs()[0], server.run());
            tell.send((address, server.handle())).unwrap();
            server.await.unwrap();
        });
    });
    let (address, handle) = address.recv().unwrap();
    // Gives each event's id and data.
    let open = |who: &str, last: &str| {
        let request =
            agent().get(format!("http://{address}/notes:changes?after=now")).header("accept", "text/event-stream");
        let answer =
            request.header("authorization", format!("Bearer {who}")).header("last-event-id", last).call().unwrap();
        assert_eq!(answer.headers()["content-type"], "text/event-stream");
        let mut id = String::new();
        BufReader::new(answer.into_body().into_reader()).lines().map(Result::unwrap).filter_map(move |line| {
            line.strip_prefix("id: ").into_iter().for_each(|own| own.clone_into(&mut id));
            Some((id.clone(), serde_json::from_str::<Json>(line.strip_prefix("data: ")?).unwrap()))
        })
    };
    // Firefox and others take an `id` only from an event that has `data`.
    let request =
        agent().get(format!("http://{address}/notes:changes?after=now")).header("accept", "text/event-stream");
    let lines = BufReader::new(request.header("authorization", "Bearer all").call().unwrap().into_body().into_reader());
    let opening: Vec<_> = lines.lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    assert!(opening.iter().any(|line| line.starts_with("data:")), "{opening:?}");
    assert!(opening.contains(&"event: position".to_owned()), "{opening:?}");
    let start = opening.iter().find_map(|line| line.strip_prefix("id: ")).unwrap();

    let add = async |id: i64| client.post("/notes", json!({"id": id, "folder_id": 1, "rank": id % 2})).await.is(201);
    add(1).await;
    assert_eq!(open("all", start).next().unwrap().1["key"], 1);
    let [mut all, mut by_rank, mut by_folder] = ["all", "by-rank", "by-folder"].map(|who| open(who, ""));
    let row = add(2).await;
    let (id, event) = all.next().unwrap();
    assert_eq!((&event["row"], &by_folder.next().unwrap().1), (&row, &event));
    add(3).await;
    for events in [&mut all, &mut by_rank, &mut by_folder, &mut open("all", &id)] {
        assert_eq!(events.next().unwrap().1["key"], 3);
    }

    is_revoked.store(true, Ordering::SeqCst);
    // Credentials are trusted for a second.
    std::thread::sleep(Duration::from_secs(1));
    add(5).await;
    assert_eq!(by_rank.map(|(_, data)| data["status"].clone()).collect::<Json>(), json!([401]));
    assert_eq!(all.next().unwrap().1["key"], 5);
    client.api.end_streams();
    assert_eq!(all.next(), None);
    handle.stop(false).await;
    server.join().unwrap();
}
