//! Several clients of two server processes make random calls at once, round after round.
//!
//! After each round the stored rows must be what the model gives for some order of the calls. So no accepted write
//! is lost, no refused one leaves a trace or is refused without cause, and references and tenants hold.
//!
//! `CONCURRENCY_OPERATIONS` sets the length of the run, and `CONCURRENCY_SEED` its calls.

mod model;
mod orders;
mod server;

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::process::Server;
use crate::support::*;
use model::{AUTHORS, Action, BOOKS, BookRow, Call, Life, Rows, TAGS, can_explain, tenant_of};
use server::{Author, Book, BookTag, Tag};

const CLIENTS: usize = 5;
/// Deleted rows keep their keys, so the rows are made anew this often.
const ROUNDS_PER_GAME: usize = 20;
const ROUNDS_BETWEEN_STALLS: usize = 500;

/// A client of one server. A call that hangs fails the test.
struct Peer {
    agent: ureq::Agent,
    url: String,
    has_joins: bool,
}

impl Peer {
    fn new(server: &Server, has_joins: bool) -> Self {
        let settings = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = settings.timeout_global(Some(Duration::from_secs(40))).build().new_agent();
        Self { agent, url: server.url.clone(), has_joins }
    }

    fn send(&self, tenant: i32, (method, path, body): (&str, String, Json)) -> (u16, String) {
        let request = ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        let token = format!("Bearer {tenant}{}", if self.has_joins { "j" } else { "" });
        let media_type = if body[0]["op"].is_string() { "application/json-patch+json" } else { "application/json" };
        let request = request.header("authorization", token).header("content-type", media_type);
        let answer = self.agent.run(request.body(body.to_string()).unwrap());
        let mut answer = answer.unwrap_or_else(|error| panic!("{method} {path} got no answer: {error}"));
        (answer.status().as_u16(), answer.body_mut().read_to_string().unwrap())
    }

    fn call(&self, call: &Call) -> (u16, String) {
        self.send(call.tenant, call.request())
    }
}

fn reset(database: &TestDatabase) {
    let keys = |count: i32| (10..10 + count).chain(20..20 + count);
    let values = |count: i32, more: &dyn Fn(i32) -> String| {
        keys(count).map(|key| format!("({key}, {}{})", tenant_of(key), more(key))).collect::<Vec<_>>().join(", ")
    };
    database.sql(&format!(
        "BEGIN; DELETE FROM book_tags; DELETE FROM books; DELETE FROM tags; DELETE FROM authors;
         INSERT INTO authors (id, tenant) VALUES {}; INSERT INTO tags (id, tenant) VALUES {};
         INSERT INTO books (id, tenant, author_id, \"position\", note) VALUES {}; COMMIT",
        values(AUTHORS, &|_| String::new()),
        values(TAGS, &|_| String::new()),
        values(BOOKS - 2, &|key| format!(", {}, {}, 0", key - key % 10 + key % AUTHORS, key % 10)),
    ));
}

async fn stored(api: &Api) -> Rows {
    let authors = api.repo::<Author>().list(Query::new().include_deleted()).await.unwrap().items;
    let books = api.repo::<Book>().list(Query::new().include_deleted()).await.unwrap().items;
    let tags = api.repo::<Tag>().list(Query::new()).await.unwrap().items;
    let links = api.repo::<BookTag>().list(Query::new()).await.unwrap().items;
    assert!(books.iter().all(|book| book.tenant == tenant_of(book.id)), "a book changed tenants");
    let life = |book: &Book| match book.deleted_at {
        None => Life::Live,
        at if authors.iter().any(|own| own.id == book.author_id && own.deleted_at == at) => Life::DeletedWithAuthor,
        Some(_) => Life::Deleted,
    };
    let row = |book: &Book| BookRow {
        author: book.author_id,
        badge: book.badge_id,
        position: book.position,
        note: book.note,
        life: life(book),
    };
    Rows {
        authors: authors.iter().map(|own| (own.id, own.deleted_at.map_or(Life::Live, |_| Life::Deleted))).collect(),
        books: books.iter().map(|book| (book.id, row(book))).collect(),
        tags: tags.iter().map(|tag| tag.id).collect(),
        links: links.iter().map(|link| (link.book_id, link.tag_id)).collect(),
    }
}

fn all_at_once(peers: &[Peer], calls: &[Call]) -> Vec<(u16, String)> {
    std::thread::scope(|scope| {
        let running: Vec<_> = peers.iter().zip(calls).map(|(peer, call)| scope.spawn(|| peer.call(call))).collect();
        running.into_iter().map(|client| client.join().unwrap()).collect()
    })
}

/// Another program keeps a row locked past the statement timeout, while every client wants it and one before it.
fn stall(database: &TestDatabase, peers: &[Peer]) {
    let mut other = establish(&database.url);
    with_connection!(&mut other, |c| c.batch_execute("BEGIN; UPDATE books SET note = 1 WHERE id = 11")).unwrap();
    let calls = vec![Call { tenant: 1, action: Action::Reorder(vec![(10, 0), (11, 1)]), note: 1 }; CLIENTS];
    for (status, body) in all_at_once(peers, &calls) {
        assert_eq!(status, 503, "{body}");
    }
    with_connection!(&mut other, |c| c.batch_execute("ROLLBACK")).unwrap();
}

#[actix_web::test]
async fn concurrent_calls_act_as_if_they_took_turns() {
    if let Some(url) = process::database_to_serve() {
        return server::serve(&url).await;
    }
    let database = TestDatabase::new();
    let api = server::builder(database.connect()).create_tables().build().unwrap();
    let this_test = "concurrency::concurrent_calls_act_as_if_they_took_turns";
    let servers = [&[][..], &["WITH_HOOKS"]].map(|flags| Server::start(this_test, &database, flags));
    let peers: Vec<Peer> = (0..CLIENTS).map(|client| Peer::new(&servers[client % 2], client >= 3)).collect();

    let seed = setting("CONCURRENCY_SEED", 1);
    let (mut random, mut statuses) = (Rng::with_seed(seed as u64), BTreeMap::<u16, usize>::new());
    let (rounds, mut before) = (setting("CONCURRENCY_OPERATIONS", 1_500) / CLIENTS, Rows::default());
    for round in 0..rounds {
        if round % ROUNDS_PER_GAME == 0 {
            reset(&database);
            before = stored(&api).await;
        }
        if round % ROUNDS_BETWEEN_STALLS == 10 * ROUNDS_PER_GAME {
            stall(&database, &peers);
        }
        let notes = (round * CLIENTS + 2..).take(CLIENTS);
        let calls: Vec<Call> = notes.map(|note| Call::random(&mut random, &before, note as i32)).collect();
        let answers = all_at_once(&peers, &calls);
        let after = stored(&api).await;
        let report = || {
            let each = calls.iter().zip(&answers).map(|(call, answer)| format!("\n{call:?}\n    {answer:?}"));
            format!("seed {seed}, round {round}\nbefore: {before:?}{}\nafter: {after:?}", each.collect::<String>())
        };
        answers.iter().for_each(|(status, _)| *statuses.entry(*status).or_default() += 1);
        assert!(answers.iter().all(|(status, _)| matches!(status, 200..300 | 404 | 409 | 422 | 503)), "{}", report());
        // A 503 needs no cause in the rows, and must leave no trace in them.
        let decided = calls.iter().zip(&answers).filter(|(_, (status, _))| *status != 503);
        let decided: Vec<_> = decided.map(|(call, (status, _))| (call, *status < 300)).collect();
        assert!(can_explain(&before, &decided, &after), "no order of the calls explains this: {}", report());
        before = after;
    }

    println!("answers by status: {statuses:?}");
    let share = |wanted: std::ops::Range<u16>| statuses.range(wanted).map(|(_, count)| count).sum::<usize>() * 100;
    assert!(share(200..300) > 40 * rounds * CLIENTS && share(503..504) < 2 * rounds * CLIENTS, "{statuses:?}");
    for peer in &peers[..2] {
        assert_eq!(peer.send(1, ("GET", "/pool".into(), Json::Null)), (200, "whole".into()));
    }
}
