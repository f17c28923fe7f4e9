//! What 597d03d stored opens whole: the second table layout, and history in format 1.
//!
//! Each `.sql` file is a dump of what that release stored for [`CALLS`] and a consumer, and each `.json` file has what it then
//! answered to those calls and to [`READS`]. They are never made again by a later release.

use resource_extras::Sheets;
use resource_runtime::{ApiBuilder, Operation};

use crate::support::*;

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Size {
    width: u32,
}

#[derive(Resource)]
#[resource(history(erase = authenticated), search(indexed))]
pub struct Poster {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(search)]
    title: String,
    #[resource(default)]
    tags: Vec<String>,
    prices: Option<Vec<Decimal>>,
    size: Option<resource_runtime::Json<Size>>,
    views: Option<u64>,
    #[resource(write_only)]
    pin: Option<String>,
    #[resource(version)]
    version: i32,
    #[resource(deleted)]
    deleted: bool,
}

/// Its entries are named by a hash of the key.
#[derive(Resource)]
#[resource(history(erase = authenticated))]
pub struct Wall {
    #[resource(key)]
    code: String,
}

/// Each has its position as its idempotency key.
pub const CALLS: [(&str, &str, &str); 10] = [
    (
        "POST",
        "/posters",
        r#"{"title": "Große Straße", "tags": ["a", "b,\"c"], "prices": ["1.50"], "size": {"width": 5}, "views": 18446744073709551615, "pin": "1"}"#,
    ),
    ("POST", "/posters:bulk", r#"[{"title": "Metropolis"}, {"title": "Sunrise"}]"#),
    ("PATCH", "/posters/1?fields=tags", r#"{"tags": ["a", "d"], "pin": "2"}"#),
    ("POST", "/posters:bulk-delete", "[2, 3]"),
    ("POST", "/posters/2/restore", ""),
    ("POST", "/posters:import", "title,views\nNosferatu,7\n"),
    ("POST", "/walls:bulk", r#"[{"code": "north"}, {"code": "south"}, {"code": "east"}]"#),
    ("POST", "/walls:bulk-delete", r#"["south", "east"]"#),
    ("DELETE", "/walls/east/history", ""),
    ("POST", "/walls", r#"{"code": "west"}"#),
];

pub const READS: [&str; 13] = [
    "/posters?deleted=include",
    "/posters?q=strasse",
    "/posters?tags[has]=d&size.width=5&views[gt]=9223372036854775807",
    "/posters?size=1&sort=title",
    "/posters/1/history",
    "/posters/1?as_of=1",
    "/posters/3/history",
    "/posters:changes?size=3",
    "/posters:changes",
    "/walls/north/history",
    "/walls/south/history",
    "/walls:changes?size=2",
    "/walls:changes",
];

pub fn builder(database: &TestDatabase) -> ApiBuilder {
    let keys =
        ["a", "b"].into_iter().fold(ApiKeys::new(), |keys, own| keys.key(own, Principal::new("ann").tenant(own)));
    let builder = database.builder().resource::<Poster>().resource::<Wall>().plugin(Sheets::new());
    builder.authenticate(keys).idempotency_keys_for(std::time::Duration::from_secs(200 * 365 * 86_400))
}

pub async fn call(client: &Client, at: usize) -> Json {
    let (method, path, body) = CALLS[at];
    let answer = client.header("idempotency-key", at).send(method, path, Some(body.into())).await;
    let [etag, location] = ["etag", "location"].map(|name| answer.headers.get(name).map(|own| own.to_str().unwrap()));
    json!([answer.status, etag, location, answer.text])
}

#[actix_web::test]
async fn what_the_release_stored_is_read_replayed_and_carried_on() {
    let database = TestDatabase::new();
    let (dump, answers) = match database.backend {
        Backend::Sqlite => (include_str!("sqlite.sql"), include_str!("sqlite.json")),
        Backend::Postgres => (include_str!("postgres.sql"), include_str!("postgres.json")),
        Backend::Mariadb => (include_str!("mariadb.sql"), include_str!("mariadb.json")),
        Backend::Mysql => (include_str!("mysql.sql"), include_str!("mysql.json")),
    };
    database.exact_sql(dump);
    let answers: Json = answers.parse().unwrap();
    let client = Client::start(builder(&database).build().unwrap(), database).await.bearer("a");
    for at in (0..CALLS.len()).filter(|&at| CALLS[at].0 != "DELETE") {
        assert_eq!(call(&client, at).await, answers["calls"][at], "{:?}", CALLS[at]);
    }
    for path in READS {
        assert_eq!(client.get(path).await.is(200), answers[path], "{path}");
    }
    assert_eq!(client.bearer("b").column("/posters:changes", "key").await, json!([]));

    // Cursors that clients hold lead on, to old changes and to new ones.
    let next = |path: &str| answers[path]["next"].as_str().unwrap();
    assert_eq!(client.ids(&format!("/posters?size=1&sort=title&cursor={}", next(READS[3]))).await, json!([2]));
    let rest = client.get(&format!("/posters:changes?after={}", next("/posters:changes?size=3"))).await.is(200);
    assert_eq!(rest["items"].as_array().unwrap()[..], answers["/posters:changes"]["items"].as_array().unwrap()[3..]);
    client.patch("/posters/1", json!({"title": "Vampyr"})).await.is(200);
    assert_eq!(client.column(&format!("/posters:changes?after={}", next("/posters:changes")), "key").await, json!([1]));
    assert_eq!(client.column("/posters/1/history", "operation").await, json!(["update", "update", "create"]));
    assert_eq!((client.ids("/posters?q=vampyr").await, client.total("/posters?q=strasse").await), (json!([1]), 0));

    let event = client.api.repo::<Poster>().consumer("mail").next().await.unwrap();
    assert_eq!((event.operation, event.key), (Operation::Create, 2));
    client.delete("/walls/south/history").await.is(204);
    assert_eq!(
        client.column(&format!("/walls:changes?after={}", next("/walls:changes")), "key").await,
        json!(["south"])
    );
}
